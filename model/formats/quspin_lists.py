"""QuSpin's static lists of fermionic terms, such as `[["+-|", [[-1.0, 0, 1], …]], ["n|n", …]]`."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from fermijump.model.checks import complex_array, whole_number
from fermijump.model.errors import InputError, TooLargeError, shown
from fermijump.model.formats.graphs import as_index
from fermijump.model.formats.operators import Monomial, fermion_operator
from fermijump.model.lattices import MAX_SITES

_MAX_ENTRIES, _MAX_LETTERS = 200_000, 8
# Each letter as products of ladder operators with their factors. In QuSpin z is n − ½.
_LETTERS: dict[str, list[tuple[tuple[int, ...], float]]] = {
    "+": [((1,), 1.0)],
    "-": [((0,), 1.0)],
    "n": [((1, 0), 1.0)],
    "z": [((1, 0), 1.0), ((), -0.5)],
    "I": [((), 1.0)],
}


def operator_of_lists(static: Any) -> tuple[Any, int, bool]:
    """The operator, the number of sites that it names, and whether its strings are spinless."""
    terms: dict[Monomial, complex] = defaultdict(complex)
    kinds, sites, entries = set(), 1, 0
    if isinstance(static, str) or not isinstance(static, Iterable):
        raise InputError(f"expected QuSpin's static list of [string, couplings], found {shown(static)}")
    for pair in static.items() if isinstance(static, dict) else static:
        if not (
            isinstance(pair, list | tuple)
            and len(pair) == 2
            and isinstance(pair[0], str)
            and isinstance(pair[1], Iterable)
        ):
            raise InputError(f"expected [string, couplings] with no dependence on time, found {shown(pair)}")
        halves = pair[0].split("|")
        letters = [(letter, spin) for spin, half in enumerate(halves) for letter in half]
        if len(halves) > 2 or len(letters) > _MAX_LETTERS or any(letter not in _LETTERS for letter, _ in letters):
            raise InputError(f"cannot read the string {shown(pair[0])}; use up to 8 of + - n z I, and at most one |")
        kinds.add(len(halves))
        for entry in pair[1]:
            if (entries := entries + 1) > _MAX_ENTRIES:
                raise TooLargeError(f"the lists are past the limit of {_MAX_ENTRIES:,} couplings")
            name = f"{pair[0]}: {shown(entry)}"
            if not hasattr(entry, "__len__") or len(entry) != len(letters) + 1:
                raise InputError(f"{name} must be a coupling and {len(letters)} site(s)")
            coupling, *indices = complex_array(name, entry).tolist()
            own = [whole_number(f"{name}: a site", as_index(index), 0, MAX_SITES - 1) for index in indices]
            sites, modes = (
                max([sites - 1, *own]) + 1,
                [len(halves) * site + spin for site, (_, spin) in zip(own, letters, strict=True)],
            )
            for choice in itertools.product(*(_LETTERS[letter] for letter, _ in letters)):
                monomial = tuple(
                    (mode, kind) for mode, (ladders, _) in zip(modes, choice, strict=True) for kind in ladders
                )
                terms[monomial] += coupling * math.prod(factor for _, factor in choice)
    if len(kinds) > 1:
        raise InputError("some strings have a | and some have none; a spinful model needs it in all")
    return fermion_operator(terms), sites, kinds == {1}
