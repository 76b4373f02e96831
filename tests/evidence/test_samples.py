from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from made_up import BINS, WIGGLE, binned, codes, noisy, of_series, sample
from pytest import approx
from scipy.signal import lfilter

from fermijump.trajectories.evidence import elements
from fermijump.trajectories.evidence.sample_checks import is_ripe, sample_doubts
from fermijump.trajectories.evidence.series import autocovariance, error_of_mean, ratio_with_error

HALVES = np.arange(BINS) // 8
FIRST_CHAIN = np.repeat([0.5, -0.5], BINS // 2)


def normal(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def test_the_autocovariance_is_pooled_over_chains_of_any_length():
    assert autocovariance([np.array([1.0, -1, 2]), np.array([3.0, 1])]) == approx([16 / 5, 0])


def test_errors_of_a_correlated_series():
    size, rho = 40_000, 0.8
    series = lfilter([1], [1, -rho], normal(size))
    exact = 1 / (1 - rho) / np.sqrt(size)
    # Madras and Sokal: the relative error of τ is √(2(2W + 1)/N) for the window W = 6τ, and an error has half of it.
    bound = 4 * np.sqrt(2 * (12 * 4.5 + 1) / size) / 2
    assert error_of_mean([series - series.mean()]) == approx(exact, rel=bound)
    assert ratio_with_error(series, np.ones(size))[1] == approx(exact, rel=bound)
    assert array_stats.mcse(series[None]) == approx(exact, rel=bound)


def test_a_slow_weak_mode_is_seen_by_the_batches():
    size = 6400
    series = np.resize([1.0, -1.0], size) + np.repeat([0.1, -0.1], size // 2)
    assert error_of_mean([series]) == approx(0.1 / np.sqrt(7))


def test_batches_do_not_count_within_their_own_scatter():
    size, quick = 6400, np.resize([1.0, -1.0], 6400)

    def error(excess):
        slow = np.repeat(np.resize([1.0, -1.0], 32), size // 32) * excess * np.sqrt(31 / size)
        return error_of_mean([quick + slow]) * np.sqrt(size)

    assert error(1.1) < 1.06 and error(1.3) == approx(1.3)


def test_a_ratio_and_its_error():
    weights = np.full(BINS, -2.0)
    assert ratio_with_error(noisy(3, 0.1) * weights, weights) == approx((3, 0.1))
    # One step has the neighbour correlation 29/32, and a mode slower than all bins leaves a single one.
    assert ratio_with_error(FIRST_CHAIN, np.ones(BINS))[1] == approx(0.5)
    assert ratio_with_error(np.sin(np.arange(0.5, BINS) * np.pi / 16), np.ones(BINS))[1] == approx(np.sqrt(16 / 31))


def test_what_a_sample_derives():
    own = sample(-2, 0.03, time=5, sweeps=400, sign=0.5, sign_error=0.02, pinning=0.5)
    assert (own.energy, own.error, own.sign, own.sign_error) == approx((-2, 0.03, 0.5, 0.02))
    assert (own.length, own.sweeps, own.effective_sweeps, own.variance) == approx((10, 400, 400, 0.36))
    assert own.unseen_tunnelling == approx(0.5 * 100 / 4000)


def test_a_sample_without_scatter_has_the_error_of_rounding():
    own = sample(-3, 0.0, scale=2.0)
    assert 1e11 * own.error == approx(5) and own.effective_sweeps == 1000 and own.sign_error == 0
    assert [sample(0, error, scale=100.0).scatters for error in (0.9e-5, 1.1e-5)] == [False, True]


@pytest.mark.parametrize(
    ("options", "is_resolved"),
    [({"sign_error": 0.024}, True), ({"sign_error": 0.026}, False), ({"drift": 2e-3}, False), ({"sign": -1}, False)],
)
def test_a_rough_energy_needs_a_sign_of_four_errors(options, is_resolved):
    assert sample(**{"sign": 0.1} | options).is_resolved == is_resolved


def spiked(share):
    series = np.resize([1.0, -1.0], 500)
    series[250] = np.sqrt(share / (1 - share) * 1000)
    return of_series(series, np.resize([1.0, -1.0], 500))


def slow(effective):
    """A quick series, and a square wave of eight steps that leaves so many independent values."""
    series = np.resize([1.0, -1.0], 400) + np.repeat([1, -1, 1, -1], 100) * np.sqrt(7 / (effective - 7))
    return of_series(series, series)


STUCK = binned(density=noisy(0.5, 0.001) + 0.12 * FIRST_CHAIN)


@pytest.mark.parametrize(
    ("own", "code"),
    [
        (sample(), None),
        (sample(drift=0.9e-3), None),
        (sample(drift=1.1e-3), "rounding"),
        (sample(drift=np.inf, sweeps=8), "rounding"),
        (sample(sweeps=120), None),
        (sample(sweeps=116), "few-samples"),
        (of_series(normal(500), normal(50)), "few-samples"),
        (sample(error=0, sweeps=8, jumps=0, bins=STUCK), None),
        (sample(jumps=500), None),
        (sample(jumps=490), "few-jumps"),
        (sample(sign=0.1, sign_error=0.012), None),
        (sample(sign=0.1, sign_error=0.013), "sign"),
        (slow(52), None),
        (slow(48), "autocorrelation"),
        (spiked(0.2), None),
        (spiked(0.3), "heavy-tails"),
        (of_series(*(1e-9 * own for own in spiked(0.5).signed_energies)), None),
        (of_series(normal(500), normal(700, 1)), None),
        (of_series(normal(500), 3 * normal(700, 1)), "chains-disagree"),
        (sample(bins=STUCK), "frozen"),
        (sample(bins=binned(density=noisy(0.5, 0.001) + 0.08 * FIRST_CHAIN)), None),
        (sample(bins=binned(density=noisy(0.5, 0.05) + 0.12 * FIRST_CHAIN)), None),
        (sample(bins=binned(spin_correlation=noisy(0, 0.001) + 0.08 * FIRST_CHAIN)), "frozen"),
    ],
)
def test_each_check_sees_its_fault_and_no_other(own, code):
    assert codes(sample_doubts(own)) == [code] * bool(code)
    assert is_ripe(own) == (code in (None, "chains-disagree", "frozen"))


def test_halves_disagree_from_the_limit_of_their_analysis_of_variance():
    """F = (32 gap²/4 / 3) / (32 / 28), and F(3, 28) passes 10.3 once in 10⁴ and 16.9 once in 4×10⁵ times."""

    def found(F, elements_tested=1):
        sums = np.outer(WIGGLE + np.sqrt(F * 3 / 7) * FIRST_CHAIN, np.eye(elements_tested)[0])
        return elements.disagreement(2 * sums, np.full(BINS, 2.0), HALVES)

    assert (found(10), found(11), found(11, 40)) == (0, approx(np.sqrt(33 / 7)), 0) and found(18, 40)


def test_rounding_is_no_disagreement():
    assert elements.disagreement(1e-12 * FIRST_CHAIN[:, None], np.ones(BINS), HALVES) == 0


def test_an_identity_is_violated_from_the_limit_of_students_t():
    """With 31 degrees of freedom, t passes 4.2 once in 10⁴ and 5.5 once in 4×10⁵ times."""

    def found(mean, elements_tested=1):
        return elements.violation(np.outer(noisy(mean, 0.01), np.eye(elements_tested)[0]), np.ones(BINS))

    assert (found(0.04), found(-0.045), found(0.045, 40)) == (0, approx(0.045), 0)


OFF_DIAGONAL = {"hopping", "one_body", "spin_product", "pair_correlation"}
LOPSIDED = np.eye(BINS)[5]
WAVE = np.sin(np.arange(BINS) * np.pi / 6.4)


@pytest.mark.parametrize(
    ("bins", "least_error", "doubted"),
    [
        (binned(hopping=noisy(1, 0.1)), 0, set()),
        (binned(hopping=LOPSIDED), 0.02, {"hopping"}),
        (binned(hopping=LOPSIDED), 0.04, set()),
        (binned(hopping=LOPSIDED + 0.1 * WIGGLE), 0, set()),
        (binned(double_occupancy=WAVE), 0, {"double_occupancy"}),
        (binned(double_occupancy=WAVE + 0.4 * WIGGLE), 0, set()),
        (binned(density=0.03 * FIRST_CHAIN + 0.01 * WIGGLE), 0.009, {"density"}),
        (binned(density=0.03 * FIRST_CHAIN + 0.01 * WIGGLE), 0.011, set()),
        (binned(identity={"spin_correlation": noisy(0.06, 0.001)}), 0, OFF_DIAGONAL),
        (binned(identity={"spin_product": noisy(0.12, 0.001)}), 0, OFF_DIAGONAL - {"spin_product"}),
        (binned(identity={"spin_correlation": noisy(0.04, 0.001)}), 0, set()),
        (binned(identity={"spin_correlation": 0.1 * LOPSIDED}), 0, {"spin_correlation"}),
    ],
)
def test_which_observables_are_poorly_sampled(bins, least_error, doubted):
    assert elements.doubtful_fields(sample(bins=bins), least_error) == doubted


@pytest.mark.parametrize(
    ("pinning", "identity", "doubted"), [(1, None, OFF_DIAGONAL), (0.9, None, set()), (1, {}, set())]
)
def test_what_moves_pinned_particles_needs_an_identity(pinning, identity, doubted):
    assert elements.doubtful_fields(sample(bins=binned(identity), pinning=pinning), 0) == doubted


def test_what_an_old_run_did_not_measure_leaves_the_other_errors_alone():
    assert ratio_with_error(np.c_[noisy(3, 0.1), np.full(BINS, np.nan)], np.ones(BINS))[1][0] == approx(0.1)


def test_an_identity_is_added_only_where_moments_can_tunnel():
    def forms(violation, pinning):
        own = sample(bins=binned(identity={"spin_correlation": noisy(violation, 0.001)}), pinning=pinning)
        return [float(sums.mean(axis=0)[2:].sum()) for sums in elements.equivalent_sums(own)]

    assert (forms(0.04, 0.9), forms(0.04, 1), forms(0.06, 0)) == (approx([0.04]), approx([0, 0.04]), approx([0, 0.06]))
    assert len(elements.equivalent_sums(replace(sample(), pinning=1))) == 1
