"""Starts for an open shell that are short sums of determinants, one for each of its lowest multiplets.

One determinant holds many of the shell's close levels, and a sign may end the projection before it parts them.
Symmetric starts part them beforehand (Shi and Zhang, arXiv:1307.2147). They come from perturbation theory in
U, to second order, since the first leaves most of a shell degenerate.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.mean_field import irregular_matrix
from fermijump.model.starts import SlaterStart
from fermijump.model.symmetries import has_spin_symmetry, symmetries
from fermijump.trajectories.compiler.lanes import padded
from fermijump.trajectories.path.splitting import EQUAL, Splitting, Sum, Terms, split
from fermijump.trajectories.path.trials.shell import Shell, fillings_of, level_ranges, settled
from fermijump.trajectories.path.trials.starts import SignRule
from fermijump.trajectories.search.sectors import Sector

MOST_MULTIPLETS = 12
_FEWEST_SITES = 11  # smaller clusters reach a long time in spite of their sign
_MOST_PAIRED_WAYS, _MOST_STATES, _MOST_WORK = 2000, 1300, 2e9
# With fewer jumps than two ends differ in orbitals the weight is exactly zero, and correlations would be lost.
_LEAST_INTERACTION = 20  # Σ|U| over the hopping amplitude
_LARGEST_LEVEL = 48  # a flat band can leave hundreds of states degenerate, which no symmetry parts
_TIMES = 10  # of the quadrature for second order


@dataclass(frozen=True, eq=False)
class Multiplets:
    """Lowest first. With equal spins that stay paired, `amplitudes` has one column, which stands for the diagonal."""

    bases: Array  # [multiplet, spin, site, orbital]: the core, then the shell
    amplitudes: Array  # [multiplet, up filling, down filling]
    shapes: Array  # [spin]: orbitals in the core, orbitals in the shell, particles in the shell

    def splitting(self, model: Model, index: int, pairing: int) -> Splitting:
        bases, amplitudes = self.bases[index], self.amplitudes[index]
        order = np.argsort(-np.abs(amplitudes).round(7), axis=None, kind="stable")
        terms = np.stack(np.unravel_index(order, amplitudes.shape), axis=1)
        if pairing == EQUAL:
            terms[:, 1] = terms[:, 0]
        most_ways, (_, most_orbitals, most_particles) = max(amplitudes.shape), self.shapes.max(axis=0)
        shells, largest = np.zeros((2, model.sites, padded(most_orbitals))), []
        fillings = np.zeros((2, most_ways, most_particles), np.int64)
        for spin, (core, size, particles) in enumerate(self.shapes.tolist()):
            ways, shells[spin, :, :size] = fillings_of(size, particles), bases[spin, :, core : core + size]
            fillings[spin, : len(ways), :particles] = ways
            largest.append(bases[spin][:, [*range(core), *(core + ways[terms[0, spin]])]])
        single = split(model, SlaterStart.from_spins(*largest), pairing)
        species = len(single.counts)
        shells = single.fields.bases[:, : model.sites].transpose(0, 2, 1) @ shells[:species]
        parts = shells, self.shapes[:species, 2], fillings[:species], terms, amplitudes.ravel()[order]
        return replace(single, is_singlet=False, sum=Sum(*map(np.ascontiguousarray, parts)))


def open_shells(model: Model, sector: Sector, rule: SignRule) -> list[Shell] | None:
    """Both spins' shells, if the sector has multiplets to start from."""
    is_paired = rule.pairing == EQUAL and rule.is_certain and sum(sector) != model.sites
    if model.sites < _FEWEST_SITES or len(sector) != 2 or (rule.sign_free and not is_paired):
        return None
    terms = Terms.of(model, sector)
    if not terms.is_on_site or np.ptp(terms.W) or abs(terms.W.sum()) < _LEAST_INTERACTION * model.hopping_scale:
        return None
    up, down = shells = [Shell.of(terms.K[0], count, 1e-9 * model.scale) for count in sector]
    if is_paired:
        return shells if 1 < up.ways <= _MOST_PAIRED_WAYS else None
    work = max(model.sites**2 * own.ways**3 * count * model.sites for own, count in zip(shells, sector, strict=True))
    is_small = 1 < up.ways * down.ways <= _MOST_STATES and work <= _MOST_WORK
    # Other levels within a few matrix elements of the interaction would mix in at first order.
    is_apart = min(up.gap, down.gap) >= 2 * abs(terms.W[0]) / model.sites
    return shells if is_small and is_apart and has_spin_symmetry(model) else None


def lowest_multiplets(model: Model, shells: list[Shell], rule: SignRule) -> Multiplets:
    """There are none if the lowest level is crowded."""
    up, down = shells
    shapes = np.array([(own.core, own.size, own.particles) for own in shells])
    if rule.pairing == EQUAL:
        # Pairs that spread evenly over the shell. All amplitudes are positive, so the weight stays a sum of squares.
        return Multiplets(np.array([[up.basis, down.basis]]), np.ones((1, up.ways, 1)), shapes)
    energies, states = np.linalg.eigh(_effective_hamiltonian(up, down, float(model.interaction[0, 1])))
    images = [[own.image(symmetry.sites, symmetry.signs) for own in shells] for symmetry in symmetries(model)]
    found: list[Array] = []
    for level in level_ranges(energies, 1e-9 * model.scale):
        is_crowded = level.stop - level.start > _LARGEST_LEVEL
        if len(found) >= MOST_MULTIPLETS or (is_crowded and not found):
            break
        members = settled(states[:, level]).T.reshape(-1, up.ways, down.ways)
        # Any states of a crowded level serve to show whether it lies higher.
        found += list(members[:, None]) if is_crowded else _by_symmetry(members, images, up, down)
    shortest = [_shortest(members, shells) for members in found[:MOST_MULTIPLETS]]
    return Multiplets(np.array([own[0] for own in shortest]), np.array([own[1] for own in shortest]), shapes)


def _effective_hamiltonian(up: Shell, down: Shell, U: float) -> Array:
    """Denominators are integrals over time, which keeps the spins apart. They gain |U|/2, for repeated scattering."""
    parts = [(own.fluctuations(), own.moves[2], own.ways) for own in (up, down)]

    def joined(first: Array, second: Array) -> Array:
        summed = np.tensordot(first, second, (range(first.ndim - 2), range(first.ndim - 2)))
        return summed.transpose(0, 2, 1, 3).reshape(up.ways * down.ways, -1)

    def there_and_back(elements: Array, decays: Array) -> Array:
        return np.tensordot(elements * decays[:, None], elements, (1, 1)).transpose(0, 2, 1, 3)

    first = joined(*(elements[:, :ways] for elements, _, ways in parts))
    total, within_shell, shift = U * first, first @ first, abs(U) / 2
    scale = shift + min(up.gap, down.gap) + np.ptp(up.levels) / 2
    for node, weight in zip(*np.polynomial.laguerre.laggauss(_TIMES), strict=True):
        second = joined(*(there_and_back(own, np.exp(-energies * node / scale)) for own, energies, _ in parts))
        total -= U**2 * weight / scale * math.exp(node * (1 - shift / scale)) * (second - within_shell)
    return np.asarray(total)


def _by_symmetry(level: Array, images: list[list[Array]], up: Shell, down: Shell) -> list[Array]:
    """Split level[state, up, down] into the eigenspaces of an irregular operator that keeps every symmetry."""

    def matrix(moved: Array) -> Array:
        return np.asarray(np.tensordot(level, moved, ((1, 2), (1, 2))))

    noise = irregular_matrix(len(level), 6)
    operator, word = noise + noise.T, np.eye(len(level))
    generators = [matrix(first @ level @ second.T) for first, second in images]
    by_spin = [word]
    if up.size and (up.core, up.size) == (down.core, down.size):
        exchange = matrix(np.einsum("qpab,nbd,pqcd->nac", up.hops, level, down.hops, optimize=True))
        values, vectors = np.linalg.eigh(exchange)  # a constant less S²
        by_spin = [vectors[:, own] for own in reversed(level_ranges(values, 1e-6))]
    # A random walk through the group averages away the part that some symmetry changes.
    for pick in irregular_matrix(40, 7).ravel()[: 1600 * bool(generators)]:
        word = word @ generators[int(abs(pick) * 1e6) % len(generators)]
        operator = (operator + word @ operator @ word.T) / 2
    found = []
    for space in by_spin:
        values, vectors = np.linalg.eigh(space.T @ operator @ space)
        found += [np.tensordot(settled(space @ vectors[:, own]).T, level, 1) for own in level_ranges(values, 1e-7)]
    return found


def _shortest(members: Array, shells: list[Shell]) -> tuple[Array, Array]:
    """Turn the shells' orbitals, and mix the members, for a small Σ|amplitude| of the first: that sets its sign.

    The search makes Σ amplitude⁴ large instead. Along one rotation that is smooth, and it has fewer false optima.
    """
    bases = [own.basis.copy() for own in shells]
    for reach in np.pi / 2 * np.array([1, 1, 1, 1, 1, 1, 1 / 4, 1 / 4, 1 / 4, 1 / 16, 1 / 16, 1 / 64]):
        angles = reach * (np.arange(32) - 15.9) / 16
        cosines, sines = np.cos(angles)[:, None, None], np.sin(angles)[:, None, None]
        for other in range(1, len(members)):
            best = _most_peaked(cosines * members[0] + sines * members[other])
            members[[0, other]] = np.tensordot(_rotation(angles[best]), members[[0, other]], 1)
        for shell, basis in zip(shells, bases, strict=True):
            for p, q in itertools.combinations(range(shell.size), 2):
                turn = shell.hops[p, q] - shell.hops[q, p]
                once, twice = turn @ members, turn @ turn @ members
                best = _most_peaked(members[0] + sines * once[0] + (1 - cosines) * twice[0])
                members = members + sines[best] * once + (1 - cosines[best]) * twice
                pair = [shell.core + p, shell.core + q]
                basis[:, pair] = basis[:, pair] @ _rotation(angles[best]).T
            members = members.transpose(0, 2, 1)
    return np.array(bases), members[0]


def _most_peaked(candidates: Array) -> int:
    """Rounded, so that every machine breaks a tie alike."""
    return int(np.square(np.square(candidates)).sum(axis=(1, 2)).round(9).argmax())


def _rotation(angle: float) -> Array:
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
