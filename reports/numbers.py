"""Numbers as a physicist would print them."""

import re

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def minus(text: str) -> str:
    """With the minus sign in place of the hyphen, except in exponents."""
    return re.sub("(?<!e)-", "−", text)


def about(value: float | None) -> str:
    """Two digits, even of a whole number."""
    return number(value and float(f"{value:.2g}"), 2)


def number(value: float | None, digits: int = 3) -> str:
    """As a physicist would print it."""
    if value is None:
        return "–"
    if 10 ** (digits - 1) <= abs(value) < 1e6:
        return f"{value if value == int(value) else float(f'{value:.{digits}g}'):,.0f}".replace("-", "−")
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return mantissa.replace("-", "−") + (f"×{power_of_ten(int(exponent))}" if exponent else "")
