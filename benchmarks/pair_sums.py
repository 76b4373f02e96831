"""The all-pairs energy against Eq. 22 in batched NumPy, and how a run scales."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scripts import run_script
from timing import half_filled_chain, timed, verdict

import fermijump
from fermijump.model.blas import single_threaded_blas
from fermijump.model.unravelling.table import map_model
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.jumps import update_covariance
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import ENERGY

COUNT, BASELINE_COUNT = 2000, 250


def _eq_22(model: fermijump.Model, covariances: np.ndarray, weights: np.ndarray) -> float:
    """One determinant for each term and each pair a ≤ b."""

    def pair_sum(kets: np.ndarray) -> float:
        total = 0.0
        for a, bra in enumerate(covariances):
            overlaps = np.sqrt(np.abs(np.linalg.det((np.eye(len(bra)) - bra @ kets[a:]) / 2)))
            total += weights[a] * (2 * weights[a:] @ overlaps - weights[a] * overlaps[0])
        return total

    norm = pair_sum(covariances)
    return -sum(
        channel.rate * (pair_sum(np.array([update_covariance(own, [channel]) for own in covariances])) / norm - 1)
        for channel in map_model(model).channels
    )


def all_pairs() -> Iterator[str]:
    model = half_filled_chain(8, fixed=False)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(16, 16)))[0]
    start = fermijump.GaussianStart(rotation @ np.kron(np.eye(8), [[0, 1], [-1, 0]]) @ rotation.T)
    ensemble = Ensemble(model, start, "poisson", np.array([0.1]), None)

    def energy(count: int) -> float:
        return estimate(ensemble, ensemble.tally(np.random.default_rng(1), 0, count), "all").values[0, ENERGY]

    with single_threaded_blas():
        small = energy(BASELINE_COUNT)
        ours, _ = timed(lambda: energy(COUNT))
        states = ensemble.sampler.sample(np.random.default_rng(1), BASELINE_COUNT)
        halves = 2**0.5 * np.einsum("amk,aml->akl", states.orbitals[0, :, 0::2], states.orbitals[0, :, 1::2])
        theirs, literal = timed(lambda: _eq_22(model, halves - halves.swapaxes(1, 2), states.signs[0]))
    theirs *= COUNT * (COUNT + 1) / (BASELINE_COUNT * (BASELINE_COUNT + 1))
    yield (
        f"L=8, {COUNT:,} trajectories: {ours:.1f} s against {theirs:.0f} s (scaled by pairs from {BASELINE_COUNT}): "
        f"{theirs / ours:.0f}× (target 10×: {verdict(theirs / ours >= 10)}); the energies differ by "
        f"{abs(small - literal):.0e}"
    )


_RUN = """
import time, fermijump
model = fermijump.Model.from_lattice("chain", 4, U=4, mu=2, particles=(2, 2))
fermijump.run(model, method="poisson", time=1, trajectories=100)
began = time.perf_counter()
fermijump.run(model, method="poisson", time=1, outputs=10, trajectories={count})
print(time.perf_counter() - began)
"""


def scaling() -> Iterator[str]:
    (_, (small,), _), (_, (large,), memory) = (run_script(_RUN.format(count=n)) for n in (10**5, 10**6))
    growth = large / small
    yield (
        f"L=4, 10 output times: {small:.2f} s for 10⁵ and {large:.2f} s for 10⁶: {growth:.1f}× "
        f"(at most 12×: {verdict(growth <= 12)}), {memory:.2f} GB (under 1 GB: {verdict(memory < 1)})"
    )


def workers() -> Iterator[str]:
    square = fermijump.Model.from_lattice("square", (6, 6), boundary="periodic", U=4, particles=(18, 18))
    for model, options in [
        (half_filled_chain(4), {"method": "poisson", "time": 1, "trajectories": 2_000_000}),
        (half_filled_chain(4), {"method": "drift", "time": 2, "trajectories": 1_000_000}),
        (square, {"method": "path", "time": 10, "trajectories": 1000}),
    ]:
        fermijump.run(model, **options | {"trajectories": 16})
        # In turns and averaged: on a shared machine the speed of a core changes from second to second.
        rounds = [[timed(partial(fermijump.run, model, workers=n, **options))[0] for n in (1, 2)] for _ in range(3)]
        one, two = np.mean(rounds, axis=0)
        gain, method = one / two, options["method"]
        yield f"{method}: {one:.1f} s against {two:.1f} s: {gain:.2f}× (target 1.8×: {verdict(gain >= 1.8)})"
