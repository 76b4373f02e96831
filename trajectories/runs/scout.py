"""A second opinion on the ground state, from other starts than a run's own."""

from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.trajectories.packing import ENERGY, padded
from fermijump.trajectories.runs.memory import Memory
from fermijump.trajectories.runs.store import Arrays

SCOUT = "scout"


@dataclass(frozen=True, eq=False)
class Scout:
    values: Array  # packed
    errors: Array
    floors: Array  # the least errors that a run may claim
    believed: Array  # [field of Observables]; none, if the search was not reliable
    sectors: Array  # [the winner and its ties, species]

    @classmethod
    def stored(cls, sites: int, arrays: Arrays) -> "Scout":
        """One of an earlier release has no opinion on the observables that came later."""
        believed = np.pad(arrays["believed"], (0, len(OBSERVABLE_NAMES) - len(arrays["believed"])))
        values, errors, floors = (padded(sites, arrays[name]) for name in ("values", "errors", "floors"))
        return cls(values, errors, floors, believed, arrays["sectors"])


def stored_scout(sites: int, memory: Memory) -> Scout | None:
    """The most precise one. Those of different releases differ, and any of them will do."""
    found = [(name, arrays) for store in memory.stores for name in store.names(SCOUT) if (arrays := store.load(name))]
    found.sort(key=lambda own: (not own[1]["believed"].any(), own[1]["errors"][ENERGY]))
    for name, arrays in reversed(found):
        memory.keep(name, arrays)
    return Scout.stored(sites, found[0][1]) if found else None
