"""Finite-temperature Lanczos, for sectors too large to diagonalise, with its error bars."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model
from fermijump.reference.ground import sector_size
from fermijump.reference.thermal.averages import Averages, averages_of
from fermijump.reference.thermal.ensemble import Ensemble, Progress
from fermijump.reference.thermal.remainders import Remainder
from fermijump.reference.threads import using_threads

SMALL_SECTOR = 300  # states; up to here a sector is diagonalised
_HEAVY, _MOST_SPLIT_OFF = 0.02, 8  # a state with this share of the weight is treated exactly; so many in a sector
_NEGLIGIBLE = 1e-14  # of the weight
_MAX_WEIGHT_ERROR = 1e-2


@dataclass(frozen=True, eq=False)
class Estimate:
    """Averages, and with a leading axis their values under changes from which the errors follow."""

    mean: Averages
    left_out: Averages  # without one random vector of each sector
    shifted: Averages  # with a sector's remainder changed by what its lowest state alone makes it fluctuate

    def error(self, quantity: Callable[[Averages], Array]) -> Array:
        """The jackknife's, but no less than the lowest states of the remainders are known to cause.

        When it is cold, one state carries a remainder, and its weight in a vector is the square of one normal number.
        A sample that happens to underrate that weight underrates its scatter too.
        """
        left_out = quantity(self.left_out)
        known = np.square(quantity(self.shifted) - quantity(self.mean)).sum(axis=0)
        return np.sqrt(np.maximum((len(left_out) - 1) * left_out.var(axis=0), known))


@using_threads()
def estimates(
    model: Model, betas: Sequence[float], *, vectors: int, seed: int, progress: Progress
) -> Iterator[Estimate]:
    """At finite temperatures, all from the same random vectors."""
    report = _Report(progress)
    ensemble, grid = Ensemble(model, largest=SMALL_SECTOR), np.array(betas)
    large = [n for n in ensemble.allowed if ensemble.symmetry.copies(n) and sector_size(model, n) > SMALL_SECTOR]
    remainders = [Remainder(ensemble, numbers, report.tick) for numbers in large]
    still = [own for own in remainders if not own.sector.hops]
    remainders = [own for own in remainders if own.sector.hops]
    generators = iter(np.random.default_rng(seed).spawn(2 * len(remainders)))

    def exact_sums() -> Array:
        return np.array([ensemble.sums(beta) + sum(own.exact_sums(beta) for own in still) for beta in grid])

    # A first vector, not used again, shows roughly how the weight is shared.
    rough = exact_sums()[:, 0].real
    for own in remainders:
        matters = _matters(own, grid, np.ones(len(grid)))
        rough[matters] += own.sample(grid[matters], next(generators), measures=False)[:, 0].real
    rough = np.maximum(rough, 1.0)
    for own in remainders:
        while len(own.known) < _MOST_SPLIT_OFF and (np.exp(-grid * own.edge) > _HEAVY * rough).any():
            own.split_off()

    exact = exact_sums()
    samples = np.zeros((vectors, *exact.shape), complex if model.is_complex else float)
    shifts = np.zeros((len(remainders), *exact.shape), samples.dtype)
    for own, shift, generator in zip(remainders, shifts, generators, strict=True):
        if not (matters := _matters(own, grid, rough)).any():
            continue
        if own.edge and grid[matters].max() * own.solver.resolution > _MAX_WEIGHT_ERROR:
            raise InputError(
                f"beta = {grid[matters].max():g} is too large: double precision does not resolve the levels that matter"
            )
        found = np.array([own.sample(grid[matters], generator) for _ in report.counted(own, remainders, vectors)])
        samples[:, matters] += found
        scatter = own.copies * np.exp(-grid[matters] * own.edge) * np.sqrt((1 if model.is_complex else 2) / vectors)
        shift[matters] = scatter[:, None] * found.sum(axis=0) / np.maximum(found[..., :1].real.sum(axis=0), 1e-300)
    mean = exact + samples.mean(axis=0)
    changed = mean, exact + (samples.sum(axis=0) - samples) / (vectors - 1), mean + shifts
    lowest = float(ensemble.lowest[0])
    return (
        Estimate(*(averages_of(model, ensemble.table, beta, lowest, sums[..., index, :]) for sums in changed))
        for index, beta in enumerate(betas)
    )


def _matters(remainder: Remainder, betas: Array, partition_sums: Array) -> Array:
    return np.asarray(remainder.sector.size * np.exp(-betas * remainder.edge) > _NEGLIGIBLE * partition_sums)


class _Report:
    def __init__(self, progress: Progress) -> None:
        self.progress, self.steps, self.done = progress, itertools.count(1), 0.0

    def tick(self) -> None:
        if self.progress:
            self.progress(f"Lanczos step {next(self.steps)}", self.done or None)

    def counted(self, own: Remainder, every: list[Remainder], vectors: int) -> Iterator[None]:
        for _ in range(vectors):
            yield
            self.done += own.sector.size / (vectors * sum(other.sector.size for other in every))
