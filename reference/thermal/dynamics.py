"""Functions of imaginary time and frequency, as sums over pairs of eigenstates.

No factor in them exceeds 1 in the grand-canonical ensemble, so they are stable at any β.
"""

import itertools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import diags

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError
from fermijump.reference.fock import Sparse
from fermijump.reference.ground import Numbers
from fermijump.reference.symmetric import Action
from fermijump.reference.thermal.averages import boltzmann
from fermijump.reference.thermal.blocks import Block
from fermijump.reference.thermal.correlations import Correlations
from fermijump.reference.thermal.ensemble import Ensemble, with_one_more

FUNCTIONS = ("green", "spin_correlation", "density_correlation")
_NEGLIGIBLE = 30.0  # βE. Pairs of states that both lie higher add 10⁻¹³ a state at most, and 10⁻¹⁰ on an 8-ring
_AT_ONCE = 96  # states
_NOISE = 1e-28  # the square of a matrix element that should vanish
_MAX_EXPONENT = 600.0


def correlations(
    ensemble: Ensemble,
    beta: float,
    times: ArrayLike = (),
    frequencies: ArrayLike = (),
    *,
    functions: Collection[str] = FUNCTIONS,
) -> Correlations:
    """The `functions` at times from −β to β, and G at positive frequencies. `Correlations` has the conventions.

    The ensemble needs `dynamics=True`. Under a Trotter step, times are multiples of dτ. A function that is not asked
    for is NaN, and saves its share of the work.
    """
    times, frequencies, model = np.array(times, float), np.array(frequencies, float), ensemble.model
    if ensemble.step:
        times = ensemble.step.dtau * np.array([ensemble.step.slices("times", time) for time in times])
    sums = _Sums(ensemble, beta, times, frequencies)
    green, matsubara = np.full((len(times), model.sites, model.sites, 2), np.nan + 0j), sums.empty(len(frequencies))
    if "green" in functions:
        green, matsubara = sums.green()
    spin, density = (
        sums.diagonal(signs) if name in functions and len(times) else np.full(green.shape[:3], np.nan)
        for name, signs in zip(FUNCTIONS[1:], ([0.5, -0.5], [1.0, 1.0]), strict=True)
    )
    imaginary = green.imag * model.is_complex + 0.0
    return Correlations(times, green.real, imaginary, spin, density, frequencies, matsubara)


class _Side(NamedTuple):
    """The states of one block, with their factors at each time."""

    block: Block
    energies: Array
    weights: Array  # in the ensemble
    traced: Array  # [state, time]: exp(−(β − |τ|)E)/Z, or zero if the ensemble lacks the sector
    passed: Array  # [state, time]: exp(−|τ|E)
    low: int  # how many are not negligible


class _Sums:
    def __init__(self, ensemble: Ensemble, beta: float, times: Array, frequencies: Array) -> None:
        self.ensemble, self.beta, self.times, self.frequencies = ensemble, beta, times, frequencies
        self.partition_sum = ensemble.sums(beta)[0]
        self.sites, elements = ensemble.model.sites, ensemble.symmetry.group.elements
        # Combinations of the sites' operators that lead from one block to just one other.
        found = ensemble.symmetry.blocks(Action(elements, np.ones(elements.shape)))
        self.combinations = {number: own.matrix.toarray() for number, own in found.items()}

    def empty(self, count: int) -> Array:
        return np.zeros((count, self.sites, self.sites, 2), complex)

    def green(self) -> tuple[Array, Array]:
        ensemble, later, growth = self.ensemble, self.times >= 0, np.zeros(len(self.times))
        green, matsubara = self.empty(len(self.times)), self.empty(len(self.frequencies))
        for lower, spin in itertools.product(ensemble.kept, (0, 1)):
            upper = with_one_more(ensemble.model, lower, spin)
            if upper is None or upper not in ensemble.kept or not {lower, upper} & set(ensemble.allowed):
                continue
            source, target, modes = ensemble.kept[lower][0], ensemble.kept[upper][0], 2 * np.arange(self.sites) + spin
            operators = {n: [source.creator(modes, own, target) for own in q.T] for n, q in self.combinations.items()}
            for first, second, number in self._pairs(lower, upper):
                factors = np.where(later, -first.traced, first.passed), np.where(later, second.passed, second.traced)
                growth = np.maximum(growth, np.abs(factors[0]).max(axis=0) * np.abs(factors[1]).max(axis=0))
                in_time, in_frequency = self._summed(first, second, operators[number], factors, self.frequencies)
                green[..., spin] += self._on_sites(in_time, number)
                matsubara[..., spin] += self._on_sites(in_frequency, number)
        if ensemble.symmetry.mirrors:
            green, matsubara = green + green[..., ::-1], matsubara + matsubara[..., ::-1]
        sizes = np.clip(np.abs(green).max(axis=(1, 2, 3)), 1.0, math.exp(_MAX_EXPONENT / 2))
        if (growth * _NOISE > 1e-9 * sizes).any():
            raise InputError(
                "times: at these fixed particle numbers a neighbouring sector lies lower, so G(τ) grows past what "
                "double precision resolves. Shorten the times, or choose a `mu` at which these numbers are the lowest"
            )
        return green, matsubara

    def diagonal(self, signs: list[float]) -> Array:
        """⟨T A_i(τ) A_j(0)⟩ for A_i = signs[0]·n_i↑ + signs[1]·n_i↓."""
        total, count = np.zeros((len(self.times), self.sites, self.sites), complex), len(self.times)
        for numbers in (own for own in self.ensemble.kept if own in self.ensemble.allowed):
            values = self.ensemble.kept[numbers][0].occupations @ np.kron(np.eye(self.sites), signs).T
            operators = {n: [diags(own) for own in (values @ q).T] for n, q in self.combinations.items()}
            for first, second, number in self._pairs(numbers, numbers):
                factors = np.hstack([first.traced, first.passed]), np.hstack([second.passed, second.traced])
                found = self._on_sites(self._summed(first, second, operators[number], factors, np.zeros(0))[0], number)
                # Two different blocks are met in one order only.
                total += self.ensemble.symmetry.copies(numbers) * (found[:count] + bool(number) * found[count:].mT)
        return np.where(self.times[:, None, None] >= 0, total, total.mT).real

    def _on_sites(self, values: Array, number: int) -> Array:
        return np.asarray(self.combinations[number] @ values @ self.combinations[number].T)

    def _pairs(self, lower: Numbers, upper: Numbers) -> Iterator[tuple[_Side, _Side, int]]:
        for (a, first), (b, second) in itertools.product(self._sides(lower).items(), self._sides(upper).items()):
            if a ^ b in self.combinations and (lower != upper or a <= b):
                yield first, second, a ^ b

    def _sides(self, numbers: Numbers) -> dict[int, _Side]:
        (_, offset, blocks), sides, lengths = self.ensemble.kept[numbers], {}, np.abs(self.times)
        for number, block in blocks.items():
            energies = self.ensemble.excitations(offset, block.energies, block.resolutions)
            factors = np.zeros((len(energies), 1 + len(lengths)))
            if is_traced := numbers in self.ensemble.allowed:
                spans = np.maximum(self.beta - np.append(0.0, lengths), 0.0)
                factors = np.array([boltzmann(span, energies) for span in spans]).T / self.partition_sum
            is_low = (energies == 0) & is_traced if self.beta == math.inf else self.beta * energies.real < _NEGLIGIBLE
            exponents = -np.outer(energies, lengths)
            passed = np.exp(np.where(exponents.real > _MAX_EXPONENT, _MAX_EXPONENT, exponents))
            low = int(np.flatnonzero(is_low).max(initial=-1)) + 1
            sides[number] = _Side(block, energies, factors[:, 0], factors[:, 1:], passed, low)
        return sides

    def _summed(
        self, first: _Side, second: _Side, operators: list[Sparse], factors: tuple[Array, Array], frequencies: Array
    ) -> tuple[Array, Array]:
        """Σ_nm ⟨n|O†_a|m⟩⟨m|O_b|n⟩ times factors[0][n, time]·factors[1][m, time], and times the kernel of G(iω)."""
        source, target, size = first.block, second.block, len(operators)
        matrices = [target.basis.matrix.T @ own @ source.basis.matrix for own in operators]
        in_time = np.zeros((size**2, factors[0].shape[1]), complex)
        in_frequency = np.zeros((size**2, len(frequencies)), complex)
        ends = sorted({*range(0, len(first.energies), _AT_ONCE), first.low, len(first.energies)})
        for n in itertools.starmap(slice, itertools.pairwise(ends)):
            m = slice(len(second.energies) if n.start < first.low else second.low)
            if not m.stop:
                break

            def elements(kets: Array, bras: Array, n: slice = n, m: slice = m) -> Array:
                images = np.hstack([own @ kets[:, n] for own in matrices])
                return (images.T @ bras[:, m].conj()).reshape(size, -1)

            forth = elements(source.right, target.left)
            back = forth if source.left is source.right else elements(source.left, target.right)
            products = (back.conj()[:, None] * forth).reshape(size**2, -1)
            partial = products.reshape(-1, m.stop) @ factors[1][m]
            in_time += (
                (partial.reshape(size**2, n.stop - n.start, -1) * factors[0][n]).sum(axis=1) if partial.size else 0
            )
            if len(frequencies):
                gaps = (second.energies[m] - first.energies[n, None]).ravel()
                in_frequency += self._poles(products * (first.weights[n, None] + second.weights[m]).ravel(), gaps)
        return in_time.T.reshape(-1, size, size), in_frequency.T.reshape(-1, size, size)

    def _poles(self, residues: Array, gaps: Array) -> Array:
        """Σ residue/(iω − gap). Under a Trotter step, the trapezoid rule for the same integral over τ."""
        odd, even, sine, square = gaps, gaps**2, self.frequencies, self.frequencies**2
        if self.ensemble.step:
            dtau = self.ensemble.step.dtau
            phases = dtau * gaps - (dtau * gaps.real - np.clip(dtau * gaps.real, -50, 50))
            odd, even = np.sinh(phases) / dtau, (2 * np.sinh(phases / 2) / dtau) ** 2
            sine, square = np.sin(dtau * sine) / dtau, (2 * np.sin(dtau * sine / 2) / dtau) ** 2
        stacked = np.vstack([residues * odd, residues])
        real, imaginary = np.split(np.array([stacked @ (1 / (even + own)) for own in square]).T, 2)
        return np.asarray(-real - 1j * sine * imaginary)
