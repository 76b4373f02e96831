"""How often the 95% interval of S(π, π) holds the exact value, on half-filled clusters and over many seeds."""

from collections.abc import Iterator

import numpy as np
from timing import verdict

import fermijump
from fermijump import Model
from fermijump.model.observables import structure_factor

SEEDS = range(2000, 2060)
_MODELS = {
    "4×2, U=4": Model.from_lattice("square", (4, 2), boundary="periodic", U=4, particles=(4, 4)),
    "tilted 8, U=4": Model.from_lattice("square", supercell=[[2, 2], [-2, 2]], U=4, particles=(4, 4)),
    "tilted 10, U=6": Model.from_lattice("square", supercell=[[3, 1], [-1, 3]], U=6, particles=(5, 5)),
}


def benchmark() -> Iterator[str]:
    distances: list[float] = []
    for name, model in _MODELS.items():
        exact = structure_factor(model.lattice, fermijump.ground_state(model).observables.spin_correlation)
        corner = np.abs(np.abs(model.lattice.wavevectors()) - np.pi).sum(axis=1).argmin()
        results = [fermijump.run(model, trajectories=1000, seed=seed) for seed in SEEDS]
        believed = [own.structure_factors for own in results if "spin_correlation" in own.reliable_observables]
        own = np.array([abs(factors.spin - exact)[corner] / factors.spin_error[corner] for factors in believed])
        yield f"{name}: {len(own)} of {len(SEEDS)} believed, {np.mean(own <= 1.96):.0%} hold, farthest {own.max():.1f}"
        distances += own.tolist()
    share = np.mean(np.array(distances) <= 1.96)
    yield f"all: {share:.1%} of {len(distances)} (92-98%: {verdict(0.92 <= share <= 0.98)})"
