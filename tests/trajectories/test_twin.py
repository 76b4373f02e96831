"""Every compiled variant of the sweep against its plain twin, number for number."""

import itertools
import math
import os
import subprocess
import sys
from collections import Counter
from dataclasses import astuple, dataclass, replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from fermijump import Model, SlaterStart
from fermijump.trajectories.compiler.processor import has_wide_registers, processor
from fermijump.trajectories.path.chain import sweep
from fermijump.trajectories.path.chain.blocks import Projection
from fermijump.trajectories.path.chain.delayed import can_delay, new_delayed
from fermijump.trajectories.path.chain.ends import new_ends
from fermijump.trajectories.path.chain.measure import new_meter
from fermijump.trajectories.path.chain.proposals import moves_for
from fermijump.trajectories.path.chain.twin import Timetable, Twin
from fermijump.trajectories.path.chain.twin_moves import Kind, Move
from fermijump.trajectories.path.chain.twin_weights import Vertex, Weights
from fermijump.trajectories.path.chain.vertices import STRIDE, Configuration
from fermijump.trajectories.path.chain.walker import new_walker
from fermijump.trajectories.path.splitting import EQUAL, HOLES, SEPARATE, split
from fermijump.trajectories.path.trials.multiplets import Multiplets
from fermijump.trajectories.path.trials.thermal import trace_splitting

PAIRINGS = {"on-site": SEPARATE, "V": SEPARATE, "spin flips": SEPARATE, "equal": EQUAL, "holes": HOLES}
SWEEPS, ROUNDING = 3, 1e-8


@dataclass(frozen=True)
class Case:
    """The couplings and the trial state are drawn from the seed, so that no weight is zero by a symmetry."""

    kind: str
    sites: int
    particles: tuple[int, int]
    seed: int = 0
    is_delayed: bool = False
    is_sum: bool = False
    is_trace: bool = False
    chance_of_moves: float = 0.6
    identities: float = 8.0  # in a sweep, on average
    reach: int = 1
    chance: float = 0.3
    pauses: int = 1


@st.composite
def cases(draw, kind, **fixed):
    sites = draw(st.integers(2, 6))
    # A sum needs a shell that can be filled in more than one way.
    up, down = draw(st.integers(*((1, sites - 1) if fixed.get("is_sum") else (0, sites)))), draw(st.integers(0, sites))
    return Case(
        kind,
        sites,
        (up, {"equal": up, "holes": sites - up}.get(kind, down)),
        seed=draw(st.integers(0, 2**32)),
        chance_of_moves=draw(st.sampled_from([0.6, 0.0, 1.0])),
        identities=draw(st.sampled_from([8.0, 2.0, 12.0])),
        reach=draw(st.integers(1, 3)),
        chance=draw(st.sampled_from([0.3, 0.0, 1.0])),
        pauses=draw(st.integers(1, 2)),
        **fixed,
    )


def model_of(case, generator):
    sites, is_holes = case.sites, case.kind == "holes"
    pairs = [(i, j) for i, j in itertools.combinations(range(sites), 2) if not is_holes or (i + j) % 2]
    hops, V = generator.normal(size=(2, len(pairs))) * [[sites**-0.5], [2 * (case.kind in ("V", "spin flips"))]]
    signs = {"equal": -1, "holes": 1}.get(case.kind) or generator.choice([1, -1, 1, 0], sites)
    U = signs * generator.uniform(2, 6, sites)
    mu = U / 2 if is_holes else generator.normal(size=sites)
    h = generator.normal(size=sites) * (PAIRINGS[case.kind] == SEPARATE)
    model = Model.from_bonds(sites, [(*pair, *own) for pair, *own in zip(pairs, hops, V, strict=True)], U=U, mu=mu, h=h)
    if case.kind != "spin flips":
        return model.with_particles(case.particles)
    flips = generator.normal(size=(2 * sites, 2 * sites)) / sites
    return Model(model.one_body + flips + flips.T, model.interaction, sum(case.particles))


def splitting_of(case, model, generator):
    def basis(rows):
        return np.linalg.qr(generator.normal(size=(rows, rows)))[0]

    pairing, (up, down) = PAIRINGS[case.kind], case.particles
    if case.is_trace:
        splitting = trace_splitting(model.with_particles(None))
        assert splitting.fields.pairing == pairing or not splitting.is_noisy
        return splitting
    if case.kind == "spin flips":
        return split(model, SlaterStart(basis(model.modes)[:, : up + down]))
    bases = np.array([basis(case.sites), basis(case.sites)])
    if not case.is_sum:
        return split(model, SlaterStart.from_spins(bases[0, :, :up], bases[1, :, :down]), pairing)
    cores = [max(0, count - 2) for count in case.particles]
    shapes = [
        (core, min(4, case.sites - core), count - core) for core, count in zip(cores, case.particles, strict=True)
    ]
    ways = [math.comb(size, particles) for _, size, particles in shapes]
    amplitudes = generator.uniform(0.2, 1, (ways[0], 1)) if pairing == EQUAL else generator.normal(size=ways)
    return Multiplets(bases[None], amplitudes[None], np.array(shapes)).splitting(model, 0, pairing)


class Pair:
    """The kernels and the twin, each with a generator of its own in the same state."""

    def __init__(self, case):
        generator = np.random.default_rng(case.seed)
        model = model_of(case, generator)
        self.case, self.splitting = case, splitting_of(case, model, generator)
        moves = moves_for(self.splitting.terms)
        # These configurations are short, so they need frequent breaks to have several stretches.
        self.moves = moves._replace(chance=case.chance_of_moves, breaks=generator.choice([0, 0.4], len(moves.breaks)))
        length = case.identities / max(self.splitting.rates.sum(), 4)
        projection = Projection(model, self.splitting, self.moves, length / 2)
        reach = min(case.reach, projection.checkpoints // 2)
        measuring = {"reach": reach, "chance": case.chance, "pauses": case.pauses}
        self.plan = projection.plan._replace(**measuring)
        self.walker = new_walker(self.splitting)
        assert not case.is_delayed or can_delay(self.splitting)
        self.delayed = new_delayed(self.walker) if case.is_delayed else None
        self.weights = Weights(model, self.splitting)
        self.ends = generator.integers(len(self.weights.trial), size=2)
        channels = generator.permutation(np.flatnonzero(self.splitting.rates).repeat(3))[:4].astype(np.int32)
        times, choices = np.sort(generator.uniform(0, length, len(channels))), generator.integers(1, 3, len(channels))
        self.configuration = Configuration(times, channels, choices.astype(np.int8))
        self.timetable = Timetable(
            length=length,
            checkpoints=projection.checkpoints,
            stride=STRIDE,
            run=self.delayed.factors.shape[2] if case.is_delayed else 1,
            moves=[Kind(list(map(Move, *own)), chance) for *own, chance in zip(*self.moves[1:], strict=True)],
            chance_of_moves=self.moves.chance,
            **measuring,
        )

    def of_kernels(self, sweeps=sweep.sweeps):
        generator, splitting = np.random.default_rng(self.case.seed + 1), self.splitting
        ahead, behind, spare = np.full((3, self.timetable.checkpoints + 1, *splitting.orbitals.shape), np.nan)
        ahead[0] = behind[0] = splitting.orbitals
        ends = new_ends(splitting.sum, self.walker, self.ends) if splitting.sum else None
        meter, summaries = new_meter(splitting.fields), np.zeros((SWEEPS, 6))
        times, channels, choices = sweeps(
            *(generator, splitting.fields, self.walker, ahead, behind, self.configuration, self.plan, meter),
            *(self.delayed, ends, self.moves, spare, summaries),
        )
        (species, rows, _), padded = self.weights.K.shape, meter.greens.shape[-1]
        return {
            "times": times,
            "channels": channels,
            "choices": choices,
            "ends": ends.standing if ends else self.ends,
            "summaries": summaries[:, [sweep.SIGN, sweep.ONE_BODY, sweep.IDENTITIES, sweep.JUMPS, sweep.MIDDLE_SIGN]],
            "drift": summaries[:, sweep.DRIFT],
            "weight": meter.weight[0],
            "greens": meter.greens[:, :, :rows, :rows],
            "fillings": meter.fillings.reshape(species, padded, species, padded)[:, :rows, :, :rows],
            "middle counts": meter.middle_counts,
            "next random number": generator.random(),
        }

    def of_twin(self):
        generator = np.random.default_rng(self.case.seed + 1)
        vertices = list(map(Vertex, *(part.tolist() for part in self.configuration)))
        twin = Twin(self.weights, self.timetable, vertices, tuple(self.ends))
        summaries = [astuple(twin.sweep(generator)) for _ in range(SWEEPS)]
        return {
            "times": [vertex.time for vertex in twin.vertices],
            "channels": [vertex.channel for vertex in twin.vertices],
            "choices": [vertex.choice for vertex in twin.vertices],
            "ends": twin.ends,
            "summaries": summaries,
            "drift": np.zeros(SWEEPS),
            "weight": twin.weight,
            "greens": twin.greens,
            "fillings": twin.fillings,
            "middle counts": twin.middle_counts,
            "next random number": generator.random(),
        }

    def differences(self, sweeps=sweep.sweeps):
        found, expected = self.of_kernels(sweeps), self.of_twin()
        return [name for name in expected if not is_close(found[name], np.array(expected[name]))]


def is_close(found, expected):
    """A sum is rounded on the scale of its largest element."""
    bound = ROUNDING * np.abs(expected).max(initial=1)
    return np.shape(found) == expected.shape and bool((np.abs(found - expected) <= bound).all())


VARIANTS = [
    *((kind, False, False) for kind in PAIRINGS),
    *((kind, True, False) for kind in ("on-site", "equal", "holes")),
    *((kind, False, True) for kind in ("on-site", "V", "equal")),
    *((kind, True, True) for kind in ("on-site", "equal")),
]


@pytest.mark.parametrize(("kind", "is_delayed", "is_sum"), VARIANTS)
@settings(max_examples=8, phases=[Phase.generate])
@given(st.data())
def test_the_kernels_equal_the_twin(kind, is_delayed, is_sum, data):
    assert Pair(data.draw(cases(kind, is_delayed=is_delayed, is_sum=is_sum))).differences() == []


@pytest.mark.parametrize(("kind", "is_delayed"), [variant[:2] for variant in VARIANTS if not variant[2]])
@settings(max_examples=3, phases=[Phase.generate])
@given(st.data())
def test_the_kernels_equal_the_twin_at_a_temperature(kind, is_delayed, data):
    assert Pair(data.draw(cases(kind, is_delayed=is_delayed, is_trace=True))).differences() == []


@pytest.mark.parametrize("is_delayed", [False, True])
@pytest.mark.parametrize("particles", [(0, 0), (4, 4), (0, 2), (4, 1), (3, 1)], ids=str)
def test_empty_full_and_unbalanced_sectors(particles, is_delayed):
    assert Pair(Case("on-site", 4, particles, is_delayed=is_delayed)).differences() == []


def test_a_long_time_without_a_vertex():
    """Beside a full spin there is no interaction, so nothing but the checkpoints keeps the orbitals apart."""
    assert Pair(Case("on-site", 8, (7, 8), identities=40)).differences() == []


def test_empty_and_full_spins_with_interaction_between_sites():
    assert [Pair(Case("V", 4, particles)).differences() for particles in [(0, 2), (2, 4)]] == [[], []]


# Rows of 12 and 20 do not fill whole cache lines. Past 8 orbitals there is a second panel, past 16 the inverse is
# found by products, and rows of 40 take every width of tile.
@pytest.mark.parametrize(("sites", "particles"), [(11, (9, 5)), (19, (17, 12)), (35, (33, 22))], ids=str)
@pytest.mark.parametrize(("is_delayed", "is_sum"), [(False, False), (True, True)], ids=["plain", "delayed_sum"])
def test_long_rows(sites, particles, is_delayed, is_sum):
    assert Pair(Case("on-site", sites, particles, is_delayed=is_delayed, is_sum=is_sum)).differences() == []


def test_more_vertices_in_a_time_slice_than_one_delayed_run_takes():
    pair = Pair(Case("holes", 28, (14, 14), is_delayed=True, identities=35, chance=0.03))
    assert pair.differences() == []
    assert max(Counter(pair.of_kernels()["times"] // pair.plan.span).values()) > pair.timetable.run


@pytest.mark.slow
@pytest.mark.skipif(not has_wide_registers(), reason="here every other test uses the narrow tiles")
def test_the_tiles_of_a_processor_without_avx512():
    """It compiles the sweep once more."""
    features = processor().split()[2].replace("+avx512", "-avx512").replace("+avx10", "-avx10")
    command = [sys.executable, "-P", "-m", "pytest", __file__, "-k", "test_long_rows and delayed_sum"]
    environment = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": features}
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, env=environment)
    assert done.returncode == 0 and "3 passed" in done.stdout, done.stdout


@pytest.mark.parametrize(("sites", "is_delayed"), [(3, False), (3, True), (9, True)])
def test_the_plain_forms_equal_the_twin_and_stay_inside_their_arrays(sites, is_delayed):
    """Run as Python, every load and store is checked."""
    pair = Pair(Case("on-site", sites, (2, 1), is_delayed=is_delayed, is_sum=True, identities=4))
    assert pair.differences(getattr(sweep.sweeps, "py_func", sweep.sweeps)) == []


def with_fields(pair, **changed):
    pair.splitting = replace(pair.splitting, fields=pair.splitting.fields._replace(**changed))


FAULTS = {
    "a jump": lambda pair: with_fields(pair, changes=pair.splitting.fields.changes * (1 + 1e-6)),
    "a rate": lambda pair: with_fields(pair, priors=pair.splitting.fields.priors * [1, 1, 1 + 1e-6]),
    "the decay": lambda pair: setattr(pair, "plan", pair.plan._replace(growths=pair.plan.growths ** (1 + 1e-5))),
    "the moves": lambda pair: setattr(pair, "moves", pair.moves._replace(turns=~pair.moves.turns)),
    "the order of the random numbers": lambda pair: setattr(pair, "timetable", replace(pair.timetable, run=1)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_small_fault_would_be_seen(fault):
    """Large enough that several vertices share a time slice, or there is no order to get wrong."""
    pair = Pair(Case("on-site", 12, (6, 5), is_delayed=True, identities=12, reach=3, chance_of_moves=1.0))
    assert pair.differences() == []
    FAULTS[fault](pair)
    assert {"summaries", "greens"} <= set(pair.differences())
