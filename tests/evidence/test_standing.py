import math

import numpy as np
import pytest
from made_up import binned, codes, estimate, noisy, sample, settled, trial
from pytest import approx

from fermijump import Model
from fermijump.trajectories.evidence.observables import measured
from fermijump.trajectories.evidence.standing import Standing
from fermijump.trajectories.evidence.trials import best_estimate, unseen_fall
from fermijump.trajectories.evidence.verdict import Findings, doubts, is_final

OTHER = {"sector": (2, 1)}
HIGHER_SPIN = {"sector": (2, 0), "parent": (1, 1)}
UNRESOLVED = {"sign": 0.01, "sign_error": 0.01}


def vouched(samples=None, **changes):
    return trial(samples or settled(), is_vouched_for=True, **changes)


def standing(*trials, **options):
    return Standing(trials, **options)


def falling(by, error=0.01, **options):
    return [sample(by, error, time=5, **options), sample(0, error, **options)]


@pytest.mark.parametrize(
    ("time", "mixing", "is_multiplet", "allowed"),
    [(20, 0, False, 0.02), (5, 0, False, 0.08), (1, 0, False, 0.3), (1, 0, True, 0.02), (20, 0.5, False, 0.03)],
)
def test_the_allowance_for_close_levels(time, mixing, is_multiplet, allowed):
    assert unseen_fall(trial([], is_multiplet=is_multiplet), time, mixing) == approx(allowed / (2 * time))


def test_a_fall_widens_the_error_from_two_errors_on_or_from_three_with_a_theorem():
    samples = falling(0.05, 0.01 / math.sqrt(2))
    assert estimate(samples).fall == approx(0.04)
    assert estimate(samples).projection_error == approx(math.hypot(0.6 * math.sqrt(21e-4), 0.001))
    assert estimate(samples, is_vouched_for=True).projection_error == approx(math.hypot(0.6 * 0.04, 0.001))
    assert estimate(samples, mixing=None).projection_error == 0


def test_a_later_fall_counts_whole_if_it_is_resolved():
    def left(**options):
        return estimate([*settled(0, 0.03), sample(-0.26, 0.04, time=20, **options)]).projection_error

    assert (left(), left(**UNRESOLVED)) == approx((math.hypot(0.24, 0.001), 0.001))


def test_a_rise_shows_that_the_noise_is_underrated():
    own = estimate(falling(-0.05, 0.01 / math.sqrt(2)))
    assert (own.noise, own.projection_error) == approx((0.04 / 3, 0.001))


def test_a_rise_that_the_members_of_a_pool_share_widens_its_noise():
    def noise(rise):
        return standing(*(trial(falling(-rise), number) for number in range(2))).noise

    assert [noise(0.019), noise(0.025)] == approx([math.sqrt(5e-5), math.sqrt(5e-5 + (0.6 * 0.015) ** 2)])


def test_a_pool_leaves_out_what_agrees_with_its_leader_but_lies_above_another_member():
    leader, low, high = trial(settled(0, 0.002)), trial(settled(-0.015, 0.008), 1), trial(settled(0.02, 0.008), 2)
    assert [own.trial for own in standing(leader, low, high).pool] == [leader, low]
    assert [own.trial for own in standing(leader, high).pool] == [leader, high]


def test_pinned_chains_allow_for_tunnelling_that_they_have_not_seen():
    assert estimate(settled(0, 0.012, pinning=1.0)).noise == approx(0.013)


def test_a_rigorous_bound_limits_what_is_unseen_and_no_interaction_leaves_nothing():
    assert estimate(settled(), mixing=1, lower_bound=-0.004).projection_error == approx(0.001)
    assert estimate(settled(jumps=0)).projection_error == 0


def test_floor_and_ceiling():
    own = estimate(settled(1, 0.008), mixing=1)
    assert (own.floor, own.ceiling) == approx((0.97, 1.024))
    assert estimate(settled(1, 0.008, sweeps=40), mixing=1).floor == approx(0.94)
    for unknown in (estimate(settled(**UNRESOLVED)), estimate([sample()], index=0)):
        assert unknown.floor == -1e3 and unknown.is_open and not unknown.is_ripe
    assert estimate(settled(**UNRESOLVED)).ceiling == math.inf


@pytest.mark.parametrize(
    ("last", "index"),
    [
        ({"error": 0.005}, 2),
        ({"error": 0.02}, 1),
        ({"error": 0.005, "sweeps": 100}, 1),
        ({"error": 0.005, "jumps": 10}, 1),
        ({"error": 0.005, **UNRESOLVED}, 1),
    ],
)
def test_the_best_time_is_the_ripe_one_of_least_error(last, index):
    samples = [sample(0, 0.001, time=5), sample(), sample(time=20, **last)]
    assert best_estimate(trial(samples), 0.0).index == index


def test_trial_states_that_agree_are_pooled_by_their_errors():
    found = standing(trial(settled(0, 0.003)), trial(settled(0.005, 0.004), 1))
    weights = np.array([17, 10]) / 27
    assert list(found.pool.values()) == approx(weights) and not found.rivals
    assert (found.energy, found.noise) == approx((weights[1] * 0.005, math.hypot(*weights * [0.003, 0.004])))
    assert found.error == approx(math.hypot(found.noise, 0.001))


@pytest.mark.parametrize(
    "other",
    [
        trial(settled(0.016, 0.004), 1),
        trial(settled(0, 0.004, jumps=10), 1),
        trial(settled(0, 0.004), **OTHER),
        trial(settled(0, 0.004), 100, is_multiplet=True),
    ],
    ids=["higher", "unripe", "another sector", "a multiplet"],
)
def test_what_is_not_pooled_stays_a_rival(other):
    found = standing(trial(settled(0, 0.003)), other)
    assert len(found.pool) == 1 and len(found.rivals) == 1


def test_a_rival_leaves_only_once_its_floor_is_above_a_sure_energy():
    def contenders(energy, **options):
        return len(standing(vouched(settled(0, 0.002)), trial(settled(energy, 0.008, **options), **OTHER)).contenders)

    assert (contenders(0.035), contenders(0.037), contenders(50, **UNRESOLVED)) == (2, 1, 2)


def test_a_bound_or_a_determinant_is_evidence_too():
    unresolved = trial(settled(**UNRESOLVED), lower_bound=0.1, **OTHER)
    assert len(standing(vouched(), unresolved).contenders) == 1
    assert len(standing(vouched(), trial(settled(0.05), **OTHER), variational_energy=0.01).contenders) == 1


def test_a_rival_that_may_end_lower_widens_the_error():
    found = standing(vouched(settled(0, 0.002)), trial(settled(0.1, 0.1), **OTHER))
    assert found.error == approx((3 * math.hypot(0.1, 0.006) - 0.1) / 4) and found.own_error < 0.003
    assert found.tied == found.rivals and found.floor_of((2, 1)) == approx(-4 * found.error)


def test_a_rival_is_tied_while_its_floor_is_within_the_noise_of_the_pool():
    def tied(energy):
        return standing(vouched(), trial(settled(), 1), trial(settled(energy, 0.008), **OTHER)).tied

    assert len(tied(0.05)) == 1 and not tied(0.053)


def test_a_state_without_noise_does_not_win_over_an_unresolved_one():
    found = standing(trial(settled(-2.4, 0, jumps=0), **HIGHER_SPIN), trial(settled(**UNRESOLVED), lower_bound=-4))
    assert found.error == approx(0.4) and codes(doubts(Findings(found))) == ["open-rival"]


def test_the_leader_is_what_is_surely_lowest():
    assert standing(trial(settled(-0.1, 0.05)), trial(settled(0, 0.01), 1)).leader.trial.number == 1
    assert standing(trial(settled(-0.1, 0.04)), trial(settled(0, 0.01), 1)).leader.trial.number == 0
    assert standing(trial(settled(0, 0.01, time=1)), trial(settled(0.01, 0.01), 1)).leader.trial.number == 1
    assert standing(trial(settled(0, 0.01, sweeps=40)), trial(settled(0.01, 0.01), 1)).leader.trial.number == 1


@pytest.mark.parametrize(("energy", "sector"), [(-0.014, (1, 1)), (-0.016, (2, 0))])
def test_a_higher_spin_leads_only_where_it_is_clearly_lower(energy, sector):
    assert (
        standing(trial(settled(0, 0.004)), trial(settled(energy, 0.003), **HIGHER_SPIN)).leader.trial.sector == sector
    )


def with_density(value, number=0, error=0.001, **changes):
    return trial(settled(bins=binned(density=noisy(value, error))), number, **changes)


def test_mixing_is_how_far_the_state_depends_on_the_trial_state():
    found = standing(with_density(0.5, error=0.003), with_density(0.615, 1, error=0.004))
    assert found.distances == {(1, 1): approx(0.1)} and found.leader.mixing == approx(0.5)
    assert standing(with_density(0), with_density(1, 1)).leader.mixing == 1
    assert standing(with_density(0.5), with_density(0.5, 1)).leader.mixing == 0


def test_a_lone_trial_state_is_unconfirmed_unless_a_theorem_vouches_for_it():
    assert standing(with_density(0.5)).leader.mixing == 1
    assert standing(with_density(0.5), trial(settled(5), 1)).leader.mixing == 1
    assert standing(with_density(0.5, is_vouched_for=True)).leader.mixing == 0
    asymmetric = with_density(0.053, is_vouched_for=True, average_within=lambda sums: 0 * sums)
    assert standing(asymmetric).leader.mixing == approx(0.25)


def test_beside_multiplets_a_determinant_counts_by_what_it_shows():
    multiplet, noisier = trial(settled(0, 0.002), 100, is_multiplet=True), settled(0.05, 0.1)
    assert standing(multiplet, trial(noisier)).error == approx(math.hypot(0.002, 0.001))
    assert standing(multiplet, trial(noisier, **OTHER)).error > 0.05
    assert standing(multiplet, trial(noisier, 101, is_multiplet=True)).error > 0.05


def test_while_the_last_multiplet_contends_those_left_out_may_be_lower():
    def mixing(energy, **changes):
        last = trial(settled(energy), 111, is_multiplet=True, is_last_multiplet=True, **changes)
        return standing(trial(settled(), 100, is_multiplet=True), last).leader.mixing

    assert (mixing(0.01), mixing(0.065), mixing(0.01, **OTHER)) == (1, 0, 0)


OWN_START_MISSES = [trial(settled(1)), trial(settled(0), 1, may_lead=False)]


@pytest.mark.parametrize(
    ("findings", "code", "final"),
    [
        (Findings(standing(vouched())), None, True),
        (Findings(standing(vouched(settled(sweeps=40)))), "few-samples", False),
        (Findings(standing(vouched([sample(time=5, sweeps=40), sample()]))), "few-samples", False),
        (Findings(standing(vouched([sample()]))), "few-samples", False),
        (Findings(standing(vouched()), is_disconnected=True), None, True),
        (Findings(standing(vouched(), has_given_time=True)), None, True),
        (Findings(standing(vouched(), has_given_time=True), is_disconnected=True), "disconnected", True),
        (Findings(standing(vouched()), untried=((2, 1),)), "open-rival", False),
        (Findings(standing(vouched(), trial(settled(sweeps=40), 1))), "open-rival", False),
        (Findings(standing(vouched(falling(1)))), None, True),
        (Findings(standing(vouched(falling(0.04)), has_given_time=True)), None, True),
        (Findings(standing(vouched(falling(0.045)), has_given_time=True)), "short-projection", True),
        (Findings(standing(vouched(), variational_energy=-0.029)), None, True),
        (Findings(standing(vouched(), variational_energy=-0.032)), "lower-state", False),
        (Findings(standing(*OWN_START_MISSES), has_own_start=True), "lower-state", True),
    ],
)
def test_each_doubt_of_a_search(findings, code, final):
    assert codes(doubts(findings)) == [code] * bool(code) and is_final(findings) == final


def test_a_doubt_says_what_was_found():
    def text(*arguments, **options):
        return doubts(Findings(*arguments, **options))[0].text

    assert "numbers (2, 1), 3 are" in text(standing(vouched()), untried=((2, 1), (3,), (2, 1)))
    assert "fell by 0.16 from time 5 to 10" in text(standing(vouched(falling(0.16)), has_given_time=True))
    assert "a Hartree-Fock state has an energy of at most -1. Give a larger" in text(
        standing(vouched(), variational_energy=-1)
    )
    assert "another start has an energy of at most 0.03. Give no time" in text(
        standing(*OWN_START_MISSES), has_own_start=True
    )


def observed(*trials, lattice=None, has_fixed_spins=True, **options):
    return measured(standing(*trials, **options), lattice, has_fixed_spins=has_fixed_spins)


def test_an_observable_has_its_noise_and_a_floor_for_rare_events():
    found = observed(vouched(settled(-1, bins=binned(density=noisy(0.5, 0.003)), pinning=0.2, scale=2.0)))
    least = 1 / 1000 + 3 * 0.001 / 2
    assert found.values.density[0, 0, 0] == approx(0.5) and found.values.energy == approx([-1]) and not found.doubted
    assert found.errors.density[0, 0, 0] == approx(math.hypot(0.003, least))
    assert (found.errors.double_occupancy.max(), found.errors.hopping.max()) == approx((least, 0.001 + 4 * 0.0015))


def test_an_element_where_no_particle_came_shares_the_error_of_its_field():
    found = observed(vouched(settled(bins=binned(density=noisy(0.5, 0.1)))))
    assert found.errors.density[0, 1, 0] == approx(math.hypot(0.045, 0.001))


def test_a_trace_allows_for_a_sector_that_it_has_not_seen():
    found = observed(trial([sample(pinning=0.2, is_trace=True)]), has_given_time=True)
    assert found.errors.density.max() == approx(1 / 1000 + 0.2 * 100 / 1000 / 4)


def test_a_quiet_element_shares_the_error_of_a_loud_one():
    bins = binned(density=noisy(0.5, 0.1))
    bins.sums[:, 3] = noisy(0.5, 0.001)
    assert observed(vouched(settled(bins=bins))).errors.density[0, 0, 1] == approx(math.hypot(0.045, 0.001))


def changing(by, **options):
    early, late = (binned(density=noisy(0.5 + own, 1e-9), hopping=noisy(1, 1e-9)) for own in (by, 0))
    return vouched([sample(time=5, bins=early, **options), sample(bins=late, **options)])


def test_a_change_since_half_the_time_widens_every_element_that_scatters():
    found = observed(changing(0.04))
    assert (found.errors.density[0, 0, 0], found.errors.hopping[0, 0, 0]) == approx([math.hypot(0.04, 0.001)] * 2)
    assert found.errors.double_occupancy.max() == approx(0.001) and not found.doubted
    assert observed(changing(0.001, jumps=0)).doubted == {"density"}


def test_raw_differences_that_a_symmetry_hides_still_widen_the_errors():
    def centred(sums):
        return binned(density=noisy(0.5, 1e-9)).sums * sums[:, 0].mean()

    first, second = with_density(0.1, 0, 1e-9, average=centred), with_density(0.9, 1, 1e-9, average=centred)
    found = measured(standing(first, second), None, has_fixed_spins=True)
    assert found.errors.density[0, 0, 0] == approx(0.2, rel=1e-4) and not found.doubted


def test_exact_states_of_one_energy_that_differ_are_not_believed():
    states = (
        trial(settled(0, 0, jumps=0, bins=binned(density=value)), number) for number, value in enumerate([0.4, 0.6])
    )
    found = observed(*states)
    assert found.doubted == {"density"} and found.errors.density.max() > 0.2


def test_observables_are_averaged_as_their_trial_state_says():
    own = with_density(0.3, is_vouched_for=True, average=lambda sums: binned(density=0.5).sums)
    assert observed(own).values.density[0, 0, 0] == approx(0.5)


def test_a_tied_sector_counts_against_the_observables_that_it_shares():
    trials = with_density(0.5, is_vouched_for=True), with_density(1.0, **HIGHER_SPIN)
    fixed, free = observed(*trials), observed(*trials, has_fixed_spins=False)
    assert not fixed.doubted and fixed.errors.density.max() < 0.002
    assert free.doubted == {"spin_correlation"} and free.errors.density.max() > 0.49
    assert observed(with_density(1.0, **HIGHER_SPIN)).doubted == {"density", "spin_correlation", "one_body"}


def test_a_frozen_singlet_gets_half_its_anisotropy_as_an_error():
    bins = binned(spin_correlation=-0.25, identity={"spin_correlation": 0.16, "spin_product": 0.48})
    found = observed(vouched(settled(bins=bins)))
    assert found.values.spin_correlation[0, 0, 0] == approx(-0.25) and found.doubted == {
        "hopping",
        "one_body",
        "pair_correlation",
    }
    assert found.errors.spin_correlation[0, 0, 0] == approx(math.hypot(0.08, 0.001))


def test_a_structure_factor_allows_for_the_few_bins_behind_it():
    lattice = Model.from_lattice("chain", 2).lattice
    found = observed(
        vouched(settled(bins=binned(spin_correlation=noisy(0.25, 0.02)))), lattice=lattice
    ).structure_factors
    assert found.spin == approx([0.125] * 2) and found.density == approx([0, 0])
    assert found.spin_error == approx([math.hypot(0.01 * 2.1199 / 1.96, 0.001)] * 2, rel=1e-3)


def of_density(density, number=0, error=0.01, **options):
    return vouched(settled(0, error, bins=binned(density=noisy(density, 0.1)), **options), number=number)


def test_observables_are_pooled_with_the_weights_of_the_energies():
    found = observed(of_density(0.4), of_density(0.6, 1, 0.02))
    assert found.values.density[0, 0, 0] == approx(0.8 * 0.4 + 0.2 * 0.6, abs=2e-3)


def test_what_is_not_a_number_is_not_believed():
    assert observed(vouched(settled(bins=binned(hopping=np.nan)))).doubted >= {"hopping"}


def test_a_tied_sector_without_a_sign_says_nothing_of_the_observables():
    lost = trial(settled(bins=binned(density=9.0), **UNRESOLVED), **OTHER)
    assert observed(of_density(0.4), lost, has_fixed_spins=False).errors.density.max() == approx(0.1, rel=0.01)


def test_a_tied_sector_of_other_spins_still_counts_against_the_charge():
    higher = trial(settled(bins=binned(double_occupancy=0.3)), **HIGHER_SPIN)
    assert observed(vouched(), higher).errors.double_occupancy.max() > 0.29
