"""Jump operators as text: sums and products of numbers and Majoranas, such as `(w0 + w1)/sqrt(2) w2`."""

import math
import re
from collections.abc import Mapping

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, TooLargeError, shown

MAX_JUMP_LENGTH = 2000
_MAX_DEPTH = 30
_TOKEN = re.compile(r"w_?[0-9]{1,9}|sqrt|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|[-+*/()]")
_TYPED = str.maketrans({"−": "-", "·": "*", "×": "*"})


def _tokens(text: str) -> list[str]:
    if len(text) > MAX_JUMP_LENGTH:
        raise TooLargeError(f"a jump is limited to {MAX_JUMP_LENGTH:,} characters")
    plain = text.lower().translate(_TYPED)
    if stray := _TOKEN.sub(" ", plain).split():
        raise InputError(
            f"jump {shown(text)}: cannot read {shown(stray[0])}; use real numbers, w0, w1, …, sqrt, "
            "+ - * / and brackets"
        )
    return [token.replace("_", "") for token in _TOKEN.findall(plain)]


def modes_of_jump(text: str) -> set[int]:
    return {int(token[1:]) for token in _tokens(text) if token[0] == "w"}


def jump_from_text(text: str, majoranas: Mapping[int, Array], size: int) -> Array:
    """The matrix of a jump, given the matrix of each Majorana that it names."""
    parser = _Parser(text, majoranas, size)
    with np.errstate(all="ignore"):
        matrix = parser.sum(0)
    if parser.tokens:
        raise parser.error(f"unexpected {parser.tokens[-1]!r}")
    if not np.abs(matrix).max() < 1e30:
        raise parser.error("its value must be finite and below 1e30")
    return matrix


class _Parser:
    """Recursive descent. Numbers are multiples of the identity."""

    def __init__(self, text: str, majoranas: Mapping[int, Array], size: int) -> None:
        self.text, self.majoranas, self.one = text, majoranas, np.eye(size, dtype=complex)
        self.tokens = _tokens(text)[::-1]

    def error(self, cause: str) -> InputError:
        return InputError(f"jump {shown(self.text)}: {cause}")

    def take(self, *choices: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in choices else None

    def sum(self, depth: int) -> Array:
        total, sign = 0 * self.one, self.take("+", "-") or "+"
        while True:
            total = total + (-1 if sign == "-" else 1) * self.product(depth)
            if (following := self.take("+", "-")) is None:
                return total
            sign = following

    def product(self, depth: int) -> Array:
        value = self.factor(depth)
        while self.tokens and self.tokens[-1] not in "+-)":
            if self.take("*", "/") == "/":
                value = value / self.number(self.factor(depth), "divide by", lowest=-math.inf)
            else:
                value = value @ self.factor(depth)
        return value

    def factor(self, depth: int) -> Array:
        if depth > _MAX_DEPTH:
            raise self.error("its brackets are nested too deeply")
        if not self.tokens:
            raise self.error("it ends where a number or a Majorana should follow")
        token = self.tokens.pop()
        if token == "(":
            value = self.sum(depth + 1)
            if not self.take(")"):
                raise self.error("a bracket is not closed")
            return value
        if token == "sqrt":
            return math.sqrt(self.number(self.factor(depth + 1), "take the root of", lowest=0)) * self.one
        if token in "+-*/)":
            raise self.error(f"unexpected {token!r}")
        return self.majoranas[int(token[1:])] if token[0] == "w" else float(token) * self.one

    def number(self, matrix: Array, action: str, lowest: float) -> float:
        value = float(matrix[0, 0].real)
        if not np.allclose(matrix, value * self.one, rtol=1e-12, atol=0) or value == 0 or value < lowest:
            raise self.error(f"one can only {action} a {'positive' if lowest == 0 else 'non-zero'} number")
        return value
