"""What a run works out before it samples, such as its starts. A stored run keeps it, for any later release."""

from collections.abc import Callable, Sequence

import numpy as np

from fermijump.model.errors import InputError
from fermijump.trajectories.runs.store import Arrays, Store


class Memory:
    def __init__(self, stores: Sequence[Store] = ()) -> None:
        self.stores = stores
        self._known: dict[str, Arrays] = {}
        self._target: Store | None = None

    def stored(self, name: str) -> Arrays | None:
        found = [(store, arrays) for store in self.stores if (arrays := store.load(name))]
        for store, arrays in found[1:]:
            if not _agree(found[0][1], arrays):
                raise InputError(f"{found[0][0].folder} and {store.folder} differ in {name}.npz, so they cannot merge")
        return found[0][1] if found else None

    def recall(self, name: str, compute: Callable[[], Arrays]) -> Arrays:
        if name not in self._known:
            self.keep(name, self.stored(name) or compute())
        return self._known[name]

    def keep(self, name: str, arrays: Arrays) -> None:
        self._known[name] = arrays
        if self._target and not _agree(self._target.load(name) or {}, arrays):
            self._target.save(name, arrays)

    def write_to(self, store: Store) -> None:
        """From now on. Call it once the folder is known to be this run's."""
        self._target = store
        for name, arrays in self._known.items():
            self.keep(name, arrays)


def _agree(first: Arrays, second: Arrays) -> bool:
    return first.keys() == second.keys() and all(
        own.shape == second[key].shape and np.allclose(own, second[key], atol=1e-7, equal_nan=True)
        for key, own in first.items()
    )
