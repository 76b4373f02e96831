"""The schedule's decisions, on made-up samples. No chain runs here."""

import math
from dataclasses import replace

import numpy as np
import pytest
from made_up import binned, estimate, sample, settled, trial
from pytest import approx

from fermijump import InputError, Model, SlaterStart
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.packing import packed_size
from fermijump.trajectories.path.chain.blocks import FRESH, ChainBlock
from fermijump.trajectories.path.chain.sweep import ONE_BODY, SIGN
from fermijump.trajectories.path.schedule import policy
from fermijump.trajectories.path.schedule.projections import heaviness
from fermijump.trajectories.path.schedule.search import Search
from fermijump.trajectories.path.schedule.trace import Trace


def signed(*signs, error=0.001, sweeps=1000):
    times = 10 * 2.0 ** np.arange(-1, len(signs) - 1)
    scatters = np.sqrt((1 - np.square(signs)) / sweeps)
    return [
        sample(0, error, time=t, sweeps=sweeps, sign=s, sign_error=e)
        for t, s, e in zip(times, signs, scatters, strict=True)
    ]


@pytest.mark.parametrize(
    ("here", "tolerance", "step"),
    [
        pytest.param(estimate(settled(0, 0.0022)), 0, 1, id="what is unseen is near the noise"),
        pytest.param(estimate(settled(0, 0.0026)), 0, 0, id="the noise is larger"),
        pytest.param(estimate(settled(0, 0.001)), 0.0019, 1, id="the tolerance needs it"),
        pytest.param(estimate(settled(0, 0.001)), 0.0021, 0, id="the tolerance does not"),
        pytest.param(estimate(settled(0, 0.001, sweeps=128)), 0, 1, id="a sign-free sample is known early"),
        pytest.param(estimate(settled(0, 0.001, sweeps=120)), 0, 0, id="but not so early"),
        pytest.param(estimate(signed(0.45, 0.45, sweeps=252), 1), 0, 0, id="one with a sign takes longer"),
        pytest.param(estimate(signed(0.45, 0.45, sweeps=256), 1), 0, 1, id="and is known"),
        pytest.param(estimate([sample()], index=0), 0, 0, id="no check yet"),
        pytest.param(estimate(signed(0.8, 0.55), 1), 0, 1, id="the sign will last"),
        pytest.param(estimate(signed(0.8, 0.45), 1), 0, 0, id="it will not"),
        pytest.param(estimate(signed(0.8, 0.55, error=0.005), 1), 0, 0, id="it costs more than it gains"),
        pytest.param(estimate(signed(0.8, 0.55, 0.1), 1), 0, 0, id="it was measured, and did not last"),
        pytest.param(estimate(signed(0.8, 0.45, 0.4), 1), 0, 1, id="it was measured, and did"),
        pytest.param(estimate(signed(0.5, 0.1)), 0, -1, id="it is lost"),
        pytest.param(estimate(signed(0.5, 0.13)), 0, 0, id="more sweeps will resolve it"),
        pytest.param(estimate(signed(0.5, 0.1, sweeps=60)), 0, 0, id="too early to call it lost"),
        pytest.param(estimate(signed(0.9, 0.8, 0.3, error=0.01), index=2), 0, -1, id="the last step did not pay"),
        pytest.param(estimate(signed(0.9, 0.8, 0.45, error=0.01), index=2), 0, 0, id="but cost little"),
        pytest.param(estimate([sample(1, 0, time=5, jumps=0), sample(0, 0, jumps=0)]), 0, 1, id="exact, and falling"),
        pytest.param(estimate(settled(0, 0, jumps=0)), 0, 0, id="exact, and flat"),
    ],
)
def test_when_the_time_changes(here, tolerance, step):
    assert policy.time_step(here, tolerance) == step


def test_a_large_lattice_goes_one_step_past_the_usual_time_for_its_order():
    def step(time=10, tolerance=0.0, is_vouched_for=True):
        return policy.time_step(estimate(settled(time=time), is_vouched_for=is_vouched_for), tolerance, is_large=True)

    assert (step(), step(time=20), step(tolerance=0.1), step(is_vouched_for=False)) == (1, 0, 0, 0)


def test_work_goes_where_it_lowers_the_error():
    pool = [trial(settled(0, 0.003)), trial(settled(0, 0.004), 1)]
    rivals = [
        trial(settled(energy, error, **options), sector=(2, number), parent=(1, 1))
        for number, (energy, error, options) in enumerate(
            [(0.01, 0.1, {}), (0.155, 0.1, {}), (0.29, 0.1, {}), (0.02, 0.01, {"sweeps": 40}), (0.005, 0, {"jumps": 0})]
        )
    ]
    standing = Standing((*pool, *rivals))
    shares = [policy.share(standing, own) for own in standing.contenders]
    assert shares == approx([0.5 + 17 / 27, 0.5 + 10 / 27, 1, 0.25, 0.05, 1, 0], abs=1e-3)
    assert policy.limiting(standing).trial is rivals[0]
    assert policy.limiting(Standing((*pool, trial(settled(0.299, 0.1), sector=(2, 0))))).trial is pool[0]


@pytest.mark.parametrize(
    ("samples", "tolerance", "sweeps_in_reach", "doublings_left", "is_stalled"),
    [
        (signed(0.9, 0.2), 0.004, 1e5, 5, True),
        (signed(0.9, 0.2), 0.004, 1e7, 5, False),
        (signed(0.9, 0.2), 0.002, 1e7, 5, True),
        (signed(0.9, 0.2), 0.007, 1e5, 5, False),
        (signed(0.9, 0.2, error=0.002), 0.004, 1e5, 5, False),
        (signed(1, 1), 0.001, 2100, 5, False),
        (signed(1, 1), 0.001, 2000, 5, True),
        (signed(1, 1), 0.001, 1e9, 2, True),
    ],
)
def test_a_run_stalls_when_no_time_in_reach_meets_the_tolerance(
    samples, tolerance, sweeps_in_reach, doublings_left, is_stalled
):
    assert policy.is_stalled(Standing((trial(samples),)), tolerance, sweeps_in_reach, doublings_left) == is_stalled


def search_of(model, start=None, time=None):
    return Search(model, start, time, lambda name, compute: compute())


def block(own, energy, error, sweeps, sign):
    """Half of so many sweeps."""
    sites = own.model.sites
    summaries = np.zeros((sweeps // 2, 6))
    summaries[:, SIGN] = sign + np.resize([1, 1, -1, -1], sweeps // 2) * math.sqrt(1 - sign**2)
    scatter = np.resize([1, -1], sweeps // 2) * error * math.sqrt(sweeps)
    summaries[:, ONE_BODY] = (energy - own.splitting.offset) * summaries[:, SIGN] + sign * scatter
    count = min(sweeps // 20, 20)
    bins = np.outer(np.ones(count), np.eye(1, packed_size(sites))), np.zeros((count, sites, 2)), np.zeros(count)
    return ChainBlock(summaries, *bins, *FRESH.configuration, FRESH.ends)


def feed(search, key, energy, error=0.001, sweeps=400, sign=1.0):
    """Blocks with this energy, at the trial state's present time and at half of it."""
    own = search.projections(key)
    for doublings in (own.doublings - 1, own.doublings):
        for chain in range(2):
            own.add(doublings, 0, chain, block(own, energy, error, sweeps, sign))
    return search


def untried(search):
    return search.untried(search.findings().standing if search.started else None)


def chain(sites=2, **options):
    return Model.from_lattice("chain", sites, **{"U": 4, "particles": (1, 1)} | options)


def triangle(**options):
    return chain(3, boundary="periodic", **{"particles": (2, 1)} | options)


DEFAULT, RIVAL = ((1, 1), 0), ((2, 1), 1)


@pytest.mark.parametrize(
    ("search", "key", "time"),
    [
        (search_of(chain(t=2)), DEFAULT, 5),
        (search_of(chain(U=16)), DEFAULT, 20),
        (search_of(chain(U=200)), DEFAULT, 80),
        (search_of(chain(), time=3), DEFAULT, 3),
        (search_of(chain(particles=2)), DEFAULT, 2.5),
        (search_of(triangle()), RIVAL, 2.5),
        (search_of(triangle(U=32)), RIVAL, 2.5),
    ],
)
def test_the_first_trial_state_and_its_time(search, key, time):
    own = search.projections(key)
    assert untried(search) == [key] and own.projection(own.doublings).time == time and search.quotas(None) == {key: 0}


def test_a_time_past_the_limits_is_refused():
    with pytest.raises(InputError, match="give a shorter time"):
        search_of(chain(), time=1e7).projections(DEFAULT)


def test_a_theorem_spares_the_rivals_and_the_hartree_fock_search():
    findings = feed(search_of(chain()), DEFAULT, -0.8).findings()
    (only,) = findings.standing.trials
    assert (findings.untried, findings.standing.variational_energy) == ((), math.inf)
    assert only.is_vouched_for and only.may_lead and only.usual_time == 10 and only.lower_bound == approx(-2)
    assert not (findings.has_own_start or findings.is_disconnected or only.is_multiplet)


def test_a_heavy_species_takes_longer():
    model = chain()
    search = search_of(Model(model.one_body * np.outer(*[[1, 0.5, 1, 0.5]] * 2), model.interaction, (1, 1)))
    (key,) = untried(search)
    assert feed(search, key, -0.3).findings().standing.trials[0].usual_time == 40
    assert heaviness(search_of(chain(t=0)).projections(DEFAULT).splitting) == 1


def test_the_leading_sector_calls_in_its_other_trial_states_and_the_next_spin():
    search = feed(search_of(triangle(t=-1)), RIVAL, -1.3)
    assert set(untried(search)) == {((2, 1), 0), ((2, 1), 2)}
    search = feed(search_of(triangle(U=50, particles=(2, 2))), ((2, 2), 1), 48.0)
    assert set(untried(search)) == {((2, 2), 0), ((2, 2), 2), ((3, 1), 0)}


def test_a_determinant_of_higher_spin_shows_what_the_trial_states_missed():
    model = Model.from_lattice("square", (2, 3), U=100, particles=(3, 2))
    search = feed(search_of(model), ((3, 2), 1), -1.0, sweeps=200)
    assert ((5, 0), 0) in untried(search) and search.findings().standing.variational_energy == approx(-1 - math.sqrt(2))
    assert ((5, 0), 0) not in untried(feed(search_of(model), ((3, 2), 1), -2.45, sweeps=200))


def test_every_sector_runs_that_no_bound_rules_out():
    """Without interaction 1 to 4 particles have −2.6, −5.2, −6.9 and −8.5, and a fifth costs U."""

    def sectors(energy):
        search = search_of(chain(4, U=8, mu=1, particles=None))
        return [sector for sector, _ in untried(feed(search, untried(search)[0], energy))]

    assert set(sectors(-5.1)) == {(1, 1), (2, 1), (3, 1)} and set(sectors(-6.0)) == {(2, 1), (3, 1)}


def test_a_users_start_leads_and_the_default_checks_it():
    start = SlaterStart.from_spins([[1], [0]], [[0], [1]])
    assert untried(search_of(chain(), start, time=1)) == [DEFAULT]
    search = search_of(chain(), start)
    assert untried(search) == [DEFAULT, ((1, 1), 1)]
    findings = feed(feed(search, DEFAULT, -0.5), ((1, 1), 1), -0.8).findings()
    assert [(own.may_lead, own.is_vouched_for) for own in findings.standing.trials] == [(True, False), (False, True)]
    assert findings.has_own_start and not findings.untried and findings.standing.energy == approx(-0.5)


def test_steering_moves_a_contender_within_its_limits():
    def steered(doublings, error, **options):
        search = search_of(chain(U=0.5), **options)
        search.projections(DEFAULT).doublings = doublings
        has_moved = search.steer(feed(search, DEFAULT, -1.77, error).findings().standing, 0.0)
        return has_moved, search.projections(DEFAULT).doublings

    assert (steered(3, 1e-4), steered(3, 0.1), steered(7, 1e-6)) == ((True, 4), (False, 3), (False, 7))
    assert steered(1, 1e-4, time=1) == (False, 1)


def test_a_round_adds_a_quarter_of_the_work_so_far():
    search = feed(search_of(chain()), DEFAULT, -0.8)
    seconds = [search.projections(DEFAULT).projection(doublings).nominal_seconds for doublings in (2, 3)]
    assert search.work == approx(400 * sum(seconds))
    assert search.quotas(search.findings().standing) == {DEFAULT: approx(search.work / 4)}


def test_a_trial_state_without_noise_runs_only_at_a_new_time():
    search = feed(search_of(chain(U=0)), DEFAULT, -2, 0)
    assert search.quotas(search.findings().standing) == {}
    search.projections(DEFAULT).doublings += 1
    assert search.quotas(search.findings().standing) == {DEFAULT: 0}
    assert {(own.sweeps, own.bins) for own in search.projections(DEFAULT).requests(0, 2, 1.0)} == {(8, 1)}


def test_a_search_stalls_only_at_its_present_time_and_with_no_open_rival():
    search = search_of(chain())
    search.projections(DEFAULT).doublings = 7
    findings = feed(search, DEFAULT, -0.8, 1e-6, 40_000).findings()
    assert search.is_stalled(findings, 1e-5, 600) and not search.is_stalled(
        replace(findings, untried=((2, 0),)), 1e-5, 600
    )
    search.projections(DEFAULT).doublings = 6
    assert not search.is_stalled(findings, 1e-5, 600)
    findings = feed(search := search_of(chain()), DEFAULT, -0.8, 1e-6, 40_000).findings()
    assert [search.is_stalled(findings, 4e-4, budget) for budget in (1e-3, 600)] == [True, False]


def sizes(requests):
    return [(own.doublings, own.chain, own.position, own.bins, own.sweeps) for own in requests]


def test_blocks_grow_with_their_chain_and_keep_to_the_work():
    search = search_of(chain())
    own = search.projections(DEFAULT)
    seconds = own.projection(3).nominal_seconds
    assert sizes(own.requests(0, 2, 1.0)) == [
        (doublings, number, 0, 8, 8) for doublings in (3, 2) for number in range(2)
    ]
    assert sizes(own.requests(0, 2, 0.0))[0] == (3, 0, 0, 1, 8)
    feed(search, DEFAULT, -0.8, sweeps=2400)
    assert sizes(own.requests(0, 2, 10.0))[0] == (3, 0, 1, 12, 100)
    assert sizes(own.requests(0, 2, 3 * 290 * seconds))[0] == (3, 0, 1, 3, 97)
    own.doublings = 4
    assert sizes(own.requests(0, 2, 0.0)) == [(4, 0, 0, 1, 8), (4, 1, 0, 1, 8)]


def test_a_longer_time_begins_from_the_shorter_one_and_its_mirror_image():
    search = feed(search_of(chain()), DEFAULT, -0.8)
    own = search.projections(DEFAULT)
    vertex = FRESH.configuration._make([np.array([3.0]), np.zeros(1, np.int32), np.ones(1, np.int8)])
    own.chains[3][0, 0].state, own.doublings = FRESH._replace(configuration=vertex), 4
    assert own.requests(0, 2, 0.0)[0].state.configuration.times.tolist() == [3, 37]


def test_a_costly_sweep_gets_a_lean_check_and_short_blocks():
    search = search_of(Model.from_lattice("square", (8, 8), boundary="periodic", U=4, particles=(32, 32)))
    own = feed(search, key := ((32, 32), 0), -55.0).projections(key)
    first = own.requests(0, 2, 100.0)
    assert len(first) == 2 and first[0].sweeps * first[0].bins * own.projection(3).nominal_seconds == approx(
        0.5, rel=0.05
    )
    assert [own.projection(doublings).plan.reach for doublings in (3, 4)] == [40 // 8, 80 // 4]
    own.chains[3][0, 0].sweeps = 2000
    assert len(own.requests(0, 2, 1.0)) == 2
    own.chains[3][0, 0].sweeps = 2400
    assert len(own.requests(0, 2, 1.0)) == 4


@pytest.mark.parametrize(("time", "density"), [(None, 0.25), (1.0, 1.0)])
def test_a_given_time_is_not_averaged_over_symmetries(time, density):
    search = Search(Model.from_lattice("chain", 2, U=4, particles=(1, 1)), None, time, lambda name, compute: compute())
    assert search._trial(((1, 1), 0)).average(binned(density=1.0).sums)[0, 2:6].max() == approx(density)


def test_a_trace_runs_at_its_own_length_alone_and_from_opposite_sides():
    projections = Trace(Model.from_lattice("chain", 2, U=[-4, 4], mu=[-2, 2]), 3.0).projections
    requests = projections.requests(0, 2, 0.0)
    assert [projections.projection(own.doublings).time for own in requests] == [1.5, 1.5]
    starts = [own.state.configuration for own in requests]
    assert [set(zip(own.sites, own.choices, strict=True)) for own in starts] == [{(0, 1), (1, 1)}, {(0, 2), (1, 2)}]
    assert 2.5 < starts[0].times.max() < 3 and projections.projection(0).moves.chance == approx((3 * 8 / 4 / 8) ** 2)


def test_a_trace_is_judged_by_its_noise_alone():
    trace = Trace(Model.from_lattice("chain", 2, U=4, mu=2), 3.0)
    trace.projections.add(0, 0, 0, block(trace.projections, -4.0, 0.01, 400, 1.0))
    standing = trace.standing()
    assert (standing.energy, standing.projection_error, standing.rivals) == (approx(-4), 0, [])


def test_the_second_chain_of_a_trace_starts_with_the_least_spin():
    """At a large β neither chain may leave its Sz, and two that had the same wrong one would agree."""
    ring = Model.from_lattice("chain", 4, boundary="periodic", U=4, mu=2)
    start = Trace(ring, 3.0).projections.requests(0, 2, 0.0)[1].state.configuration
    choices = dict(zip(start.sites.tolist(), start.choices.tolist(), strict=True))
    assert choices[0] == choices[2] != choices[1] == choices[3]
