"""`drift` against exact energies, and the cost of a sweep of `path`."""

from collections.abc import Iterator

import numpy as np
from timing import half_filled_chain, timed, verdict

import fermijump
from fermijump.model.blas import single_threaded_blas
from fermijump.trajectories.path.chain.blocks import FRESH, Projection
from fermijump.trajectories.path.chain.proposals import moves_for
from fermijump.trajectories.path.trials.starts import default_splitting


def drift() -> Iterator[str]:
    for fixed in (True, False):
        model = half_filled_chain(4, fixed=fixed)
        seconds, result = timed(lambda m=model: fermijump.run(m, method="drift", tolerance=0.01, budget=55))
        exact = fermijump.ground_state(model).energy
        met = result.reliable and result.energy_error <= 0.01 and abs(result.energy - exact) < 3 * result.energy_error
        yield (
            f"4-chain, particles {model.particles}: {result.energy:.4f} ± {result.energy_error:.4f} (exact "
            f"{exact:.4f}) in {seconds:.1f} s (±0.01 in a minute: {verdict(met and seconds < 60)})"
        )


def sweep_cost() -> Iterator[str]:
    def seconds(side: int, time: float) -> float:
        half = side**2 // 2
        model = fermijump.Model.from_lattice("square", (side, side), boundary="periodic", U=4, particles=(half, half))
        splitting, generator = default_splitting(model, (half, half)), np.random.default_rng(0)
        projection = Projection(model, splitting, moves_for(splitting.terms), time)
        state = projection.block(generator, FRESH, 3).state
        return timed(lambda: projection.block(generator, state, 4), repeats=2)[0] / 4

    sides, times = np.array([8, 10, 12, 14, 16]), np.array([5, 10, 20, 40])
    with single_threaded_blas():
        by_size = np.polyfit(np.log(sides**2), np.log([seconds(int(side), 2) for side in sides]), 1)[0]
        by_time = np.polyfit(np.log(times), np.log([seconds(8, time) for time in times]), 1)[0]
    yield f"a sweep costs time^{by_time:.2f} × L^{by_size:.2f}, fitted from L = 64 to 256"
