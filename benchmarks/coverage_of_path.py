"""How often the 95% intervals of `path` hold the exact value, over 100 seeds."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from timing import verdict

import fermijump
from fermijump import Model

_MODELS = {
    "4-ring, (2, 2), U=4, sign-free": Model.from_lattice("chain", 4, boundary="periodic", U=4, particles=(2, 2)),
    "6-ring, (2, 2), U=−4, sign-free": Model.from_lattice("chain", 6, boundary="periodic", U=-4, particles=(2, 2)),
    "2×3 triangular, (2, 2), U=4, signed": Model.from_lattice("triangular", (2, 3), U=4, particles=(2, 2)),
    "6-ring, (2, 2), U=4, signed, open shell": Model.from_lattice(
        "chain", 6, boundary="periodic", U=4, particles=(2, 2)
    ),
}


def _run(model: Model, seed: int) -> fermijump.RunResult:
    return fermijump.run(model, method="path", trajectories=1500, seed=seed, workers=1)


def benchmark() -> Iterator[str]:
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        for name, model in _MODELS.items():
            results = [result for result in pool.map(partial(_run, model), range(100)) if result.reliable]
            shares = {}
            for key, exact in vars(fermijump.ground_state(model).observables).items():
                values, errors = (
                    np.array([getattr(getattr(r, side), key)[0] for r in results]) for side in ("values", "errors")
                )
                shares[key] = np.mean(np.abs(values - exact) <= 1.96 * errors + 1e-9)
            energy = shares.pop("energy")
            yield (
                f"{name}: {len(results)} reliable; energy {energy:.0%} (at least 90%: {verdict(energy >= 0.9)}), "
                f"other observables {min(shares.values()):.0%} to {max(shares.values()):.0%}"
            )
