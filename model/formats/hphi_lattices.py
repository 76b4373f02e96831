"""The lattices of HPhi's and mVMC's standard input: which key names which bonds, as StdFace lays them out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fermijump.model.lattices import Step


class StandardLattice(NamedTuple):
    axes: int
    per_cell: int
    # By the suffix of their t and V. A key without its digit serves all that have as many primes.
    bonds: Mapping[str, Sequence[Step]]


def _single_site(steps: Mapping[str, Sequence[tuple[int, ...]]]) -> StandardLattice:
    bonds = {suffix: [(0, 0, step) for step in own] for suffix, own in steps.items()}
    return StandardLattice(len(steps["0"][0]), 1, bonds)


def ladder(legs: int) -> StandardLattice:
    """Open across the legs. It has no keys without a digit."""
    across = {"0": 0, "2": 1, "2'": -1}
    bonds: dict[str, list[Step]] = {key: [(w, w + 1, (step,)) for w in range(legs - 1)] for key, step in across.items()}
    bonds |= {key: [(w, w, (step,)) for w in range(legs)] for key, step in (("1", 1), ("1'", 2))}
    return StandardLattice(1, legs, bonds)


_SQUARE = _single_site(
    {"0": [(1, 0)], "1": [(0, 1)], "0'": [(1, 1)], "1'": [(1, -1)], "0''": [(2, 0)], "1''": [(0, 2)]}
)
_CUBIC = _single_site(
    {"0": [(1, 0, 0)], "1": [(0, 1, 0)], "2": [(0, 0, 1)]}
    | {"0'": [(0, 1, 1), (0, 1, -1)], "1'": [(1, 0, 1), (-1, 0, 1)], "2'": [(1, 1, 0), (1, -1, 0)]}
    | {"''": [(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1)]}
)
LATTICES = {
    "chain": _single_site({"0": [(1,)], "0'": [(2,)], "0''": [(3,)]}),
    "square": _SQUARE,
    "tetragonal": _SQUARE,
    "triangular": _single_site(
        {"0": [(1, 0)], "1": [(0, 1)], "2": [(1, -1)]}
        | {"0'": [(-1, 2)], "1'": [(2, -1)], "2'": [(1, 1)]}
        | {"0''": [(2, 0)], "1''": [(0, 2)], "2''": [(2, -2)]}
    ),
    "honeycomb": StandardLattice(
        2,
        2,
        {"0": [(0, 1, (0, 0))], "1": [(1, 0, (1, 0))], "2": [(1, 0, (0, 1))]}
        | {f"{n}'": [(0, 0, step), (1, 1, step)] for n, step in enumerate([(1, -1), (0, 1), (1, 0)])}
        | {f"{n}''": [(0, 1, step)] for n, step in enumerate([(-1, -1), (1, -1), (-1, 1)])},
    ),
    "kagome": StandardLattice(
        2,
        3,
        {
            "0": [(1, 2, (0, 0)), (1, 2, (1, -1))],
            "1": [(0, 2, (0, 0)), (2, 0, (0, 1))],
            "2": [(0, 1, (0, 0)), (1, 0, (1, 0))],
            "0'": [(1, 2, (1, 0)), (2, 1, (0, 1))],
            "1'": [(2, 0, (1, 0)), (0, 2, (1, -1))],
            "2'": [(1, 0, (0, 1)), (0, 1, (-1, 1))],
        },
    ),
    "wannier90": StandardLattice(3, 1, {}),  # its orbitals and bonds come from files
    **dict.fromkeys(("cubic", "simplecubic", "orthorhombic", "simpleorthorhombic"), _CUBIC),
}
