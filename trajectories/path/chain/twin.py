"""The sweep in plain NumPy: slow, obvious, and with none of the kernels' code.

Every weight is a whole determinant, carried afresh from both ends. It takes the same random numbers in the same order
as `sweep.sweeps`, so the two must agree number for number.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.trajectories.path.chain.twin_moves import Kind, moved
from fermijump.trajectories.path.chain.twin_weights import State, Vertex, Weights


@dataclass(frozen=True, kw_only=True)
class Timetable:
    length: float  # of the configuration
    checkpoints: int
    stride: int  # time slices between two checkpoints
    reach: int  # the middle spans so many checkpoints to each side
    chance: float  # that a vertex in the middle is measured; if that is zero, the checkpoints there are
    pauses: int  # in a time slice, to measure ⟨K⟩
    run: int = 1  # delayed updates decide for up to so many vertices whether to measure, and then redraw them
    moves: Sequence[Kind] = ()
    chance_of_moves: float = 0.0  # that a pass of them goes before a sweep


@dataclass
class Summary:
    """Signed averages over one sweep."""

    sign: float = 0.0
    one_body: float = 0.0
    identities: float = 0.0  # in unit time
    jumps: float = 0.0
    middle_sign: float = 0.0


class Twin:
    """A chain, and the sums of all that it has measured."""

    def __init__(self, weights: Weights, timetable: Timetable, vertices: list[Vertex], ends: tuple[int, int]) -> None:
        self.weights, self.timetable = weights, timetable
        self.vertices, self.ends = vertices, ends  # the terms of the trial state at time 0 and at the far end
        species, rows, _ = weights.K.shape
        self.weight = 0.0
        self.greens = np.zeros((species, 3, rows, rows))  # the kinds of `measure`
        self.fillings = np.zeros((species, rows, species, rows))  # products of G's diagonal
        self.middle_counts = np.zeros((len(weights.rates), 2))  # [channel, identity or true jump]

    def sweep(self, generator: np.random.Generator) -> Summary:
        plan = self.timetable
        if plan.chance_of_moves and generator.random() < plan.chance_of_moves:
            checkpoints = np.linspace(0, plan.length, plan.checkpoints + 1)
            jumps = [vertex for vertex in self.vertices if vertex.choice]
            self.vertices = moved(jumps, plan.moves, checkpoints, self._weight, generator)
            self._reverse()
        self._reverse()
        self._redraw_identities(generator)
        if len(self.weights.trial) > 1:
            self._redraw_first_end(generator)
        return self._redraw_vertices(generator)

    def _weight(self, vertices: list[Vertex]) -> float:
        first, last = (self.weights.trial[term] for term in self.ends)
        rates = math.prod(self.weights.rate(vertex.channel, vertex.choice) for vertex in vertices)
        return rates * self.weights.overlap(last, self.weights.carried(first, vertices, 0.0, self.timetable.length))

    def _states_at(self, time: float) -> tuple[State, State]:
        """The bra and the ket. A vertex at just this time is left out."""
        first, last = (self.weights.trial[term] for term in self.ends)
        earlier = [vertex for vertex in self.vertices if vertex.time < time]
        later = [vertex for vertex in self.vertices if vertex.time > time]
        bra = self.weights.carried(last, later[::-1], self.timetable.length, time)
        return bra, self.weights.carried(first, earlier, 0.0, time)

    def _reverse(self) -> None:
        self.vertices = [replace(own, time=self.timetable.length - own.time) for own in self.vertices[::-1]]
        self.ends = self.ends[::-1]

    def _redraw_identities(self, generator: np.random.Generator) -> None:
        """They change no determinant, so they are a Poisson process."""
        rates, now, times = self.weights.rates, 0.0, []
        while now < self.timetable.length:
            wait = -math.log(1 - generator.random())
            times.append(now := now + wait / rates.sum() if rates.any() else math.inf)
        identities = [Vertex(time, _drawn(rates, generator), 0) for time in times[:-1]]
        self.vertices = sorted([own for own in self.vertices if own.choice] + identities, key=lambda own: own.time)

    def _redraw_first_end(self, generator: np.random.Generator) -> None:
        bra, _ = self._states_at(0.0)
        sizes = np.abs([self.weights.overlap(bra, term) for term in self.weights.trial])
        self.ends = _drawn(sizes, generator), self.ends[1]

    def _redraw_vertices(self, generator: np.random.Generator) -> Summary:
        plan, summary = self.timetable, Summary()
        slices = plan.checkpoints * plan.stride
        span, waiting = plan.length / slices, list(range(len(self.vertices)))
        for piece in range(slices):
            in_middle = -plan.reach <= piece // plan.stride - plan.checkpoints // 2 < plan.reach
            if in_middle and piece % plan.stride == 0:
                self._measure_checkpoint(piece * span, summary)
            offset = generator.random()
            for pause in range(plan.pauses + 1):
                end = (piece + min((pause + offset) / plan.pauses, 1.0)) * span
                while due := [index for index in waiting if self.vertices[index].time < end]:
                    for index, is_measured in _marked(due[: plan.run], plan.chance * in_middle, generator):
                        if is_measured:
                            self._measure_vertex(self.vertices[index].time)
                        counts = self._redraw_vertex(index, generator)
                        summary.identities += counts[0] / plan.length
                        summary.jumps += counts[1] / plan.length
                        middle = 2 * plan.reach * plan.stride * span
                        self.middle_counts[self.vertices[index].channel] += in_middle * counts / middle
                        waiting.remove(index)
                if pause < plan.pauses:
                    self._measure_energy(end, 1 / (slices * plan.pauses), summary)
        return summary

    def _redraw_vertex(self, index: int, generator: np.random.Generator) -> Array:
        """By Liu's Metropolised heat bath. Returns the signed chances of the identity and of a true jump."""
        vertex = self.vertices[index]
        signed = self.weights.of_choices(*self._states_at(vertex.time), vertex.channel)
        signed /= np.abs(signed).sum()
        chances, others = np.abs(signed), [(vertex.choice + 1) % 3, (vertex.choice + 2) % 3]
        proposed = others[_drawn(chances[others], generator)]
        if generator.random() < (1 - chances[vertex.choice]) / (1 - chances[proposed]):
            self.vertices[index] = replace(vertex, choice=proposed)
        return np.array([signed[0], signed[1] + signed[2]])

    def _measure_energy(self, time: float, share: float, summary: Summary) -> None:
        bra, ket = self._states_at(time)
        sign = np.sign(self.weights.overlap(bra, ket))
        summary.sign += share * sign
        summary.one_body += share * sign * self.weights.copies * (self.weights.K * self.weights.greens(bra, ket)).sum()

    def _measure_checkpoint(self, time: float, summary: Summary) -> None:
        bra, ket = self._states_at(time)
        sign = np.sign(self.weights.overlap(bra, ket))
        summary.middle_sign += sign / (2 * self.timetable.reach)
        if not self.timetable.chance:
            self._add_correlations(self.weights.greens(bra, ket), sign)

    def _measure_vertex(self, time: float) -> None:
        """As if an identity stood there, with its signed chance among the choices of all channels."""
        bra, ket = self._states_at(time)
        signed = np.array([self.weights.of_choices(bra, ket, channel) for channel in range(len(self.weights.rates))])
        self._add_correlations(self.weights.greens(bra, ket), signed[:, 0].sum() / np.abs(signed).sum())

    def _add_correlations(self, G: Array, weight: float) -> None:
        """The products that Wick's theorem needs: ⟨n_k n_l⟩ = G_kk G_ll − G_kl G_lk for k ≠ l."""
        diagonal = G.diagonal(axis1=1, axis2=2)
        both = np.array([G[0] * G[1].T, G[0] * G[1]]) if len(G) == 2 else G * G
        if len(self.weights.terms.K) == 1:
            uu, ud, du, dd = (G[0, first::2, second::2] for first in range(2) for second in range(2))
            flips, pairs = np.outer(ud.diagonal(), du.diagonal()) - uu * dd.T, uu * dd - ud * du
            both = (np.kron(flips, np.diag([1, 0])) + np.kron(pairs, np.diag([0, 1])))[None]
        self.weight += weight
        self.greens += weight * np.stack([G, G * G.swapaxes(1, 2), both], axis=1)
        self.fillings += weight * np.multiply.outer(diagonal, diagonal)


def _drawn(sizes: Array, generator: np.random.Generator) -> int:
    """An index, in proportion to its size."""
    return int(np.searchsorted(np.cumsum(sizes), generator.random() * sizes.sum(), side="right"))


def _marked(indices: list[int], chance: float, generator: np.random.Generator) -> list[tuple[int, bool]]:
    """Whether each vertex is measured, as far as the first that is."""
    marked = []
    for index in indices:
        marked.append((index, is_measured := chance > 0 and generator.random() < chance))
        if is_measured:
            break
    return marked
