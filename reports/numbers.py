"""Numbers as a physicist would print them."""

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def number(value: float | None, digits: int = 3) -> str:
    """As a physicist would print it."""
    if value is None:
        return "–"
    if 10 ** (digits - 1) <= abs(value) < 1e6:
        return f"{value if value == int(value) else float(f'{value:.{digits}g}'):,.0f}".replace("-", "−")
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return mantissa.replace("-", "−") + (f"×{power_of_ten(int(exponent))}" if exponent else "")
