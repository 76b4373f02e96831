import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from made_up import codes
from pytest import approx

from fermijump.trajectories.evidence.independent import Descent, Tallied, descent_doubts, tally_doubts
from fermijump.trajectories.independent.reliability import heavy_tailed, tallied
from fermijump.trajectories.independent.settling import settling
from fermijump.trajectories.packing import packed_size

HEALTHY = Tallied(1.0, -2.0, 0.1, True, 64, 64, 6.0, "`path`", 50, 50, 0.5, 0.05, 0.05, 0.05)


@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({}, []),
        ({"trajectories": 63, "resolution": 0}, ["few-samples"]),
        ({"resolution": 5.9, "jumps": 1}, ["sign"]),
        ({"energy": math.nan}, ["sign"]),
        ({"error": math.inf}, ["sign"]),
        ({"jumps": 49}, ["few-jumps"]),
        ({"jumps": 0.5}, ["few-jumps"]),
        ({"jumps": 0}, []),
        ({"rare_jump_bias": 0.06}, ["few-jumps"]),
        ({"group_share": 0.51}, ["heavy-tails"]),
        ({"effective_trajectories": 49}, ["heavy-tails"]),
        ({"estimator_bias": 0.06, "step_bias": 0.06}, ["estimator-bias", "time-step"]),
        ({"is_noisy": False, "trajectories": 2}, []),
        ({"is_noisy": False, "energy": math.nan}, ["rounding"]),
    ],
)
def test_each_flag(changes, found):
    assert codes(tally_doubts(replace(HEALTHY, **changes))) == found


@pytest.mark.parametrize(
    ("has_settled", "opinion", "found"),
    [
        (True, (-1.14, 0.04), []),
        (True, (-1.16, 0.04), ["lower-state"]),
        (True, None, ["open-rival"]),
        (False, None, ["short-projection"]),
    ],
)
def test_a_curve_is_the_ground_state_only_if_it_has_settled_and_is_confirmed(has_settled, opinion, found):
    assert codes(descent_doubts(Descent(1.0, -1.0, 0.03, has_settled, opinion))) == found


def ensemble(rates=(1.0,), times=(0.5,), **changes):
    mapping = SimpleNamespace(channels=[SimpleNamespace(rate=rate) for rate in rates], offset=1.5)
    model = SimpleNamespace(scale=2.0, hopping_scale=2.0, constant=0.5, sites=1, is_complex=False, scattering=())
    facts = {"model": model, "times": np.array(times), "sampler": SimpleNamespace(mapping=mapping), "start_energy": 1.0}
    usual = {"dt": None, "species": True, "method": "drift", "is_noisy_at": bool, "is_thermal": False}
    return SimpleNamespace(**facts | usual | changes)


def estimate(error=0.1, share=0.3):
    row = np.ones((1, packed_size(1)))
    arrays = {"values": -3 * row, "errors": error * row, "group_shares": share * row, "other_energy": [-3.25]}
    return SimpleNamespace(trajectories=1000, resolution=[7.0], effective_trajectories=[80.0], **arrays)


def test_what_a_tally_shows():
    found = tallied(ensemble([-3.0, 0.009, 0.011]), estimate(), 0, "distinct")
    assert found == Tallied(
        0.5, -3, approx(0.1), True, 1000, 64, 7, "`path`", approx(1510), 80, 0.3, approx(0.036), 0, 0
    )
    found = tallied(ensemble([0.009] * 12, dt=0.01, species=None, method="paper"), estimate(0.0), 0, "all")
    assert (found.fewest, found.rare_jump_bias, found.group_share, found.estimator_bias) == (256, 0, 0, 0.25)
    assert found.step_bias == approx(0.01 * 4 * 5.5) and found.error > 0 and "drift" in found.better_methods


@pytest.mark.parametrize(
    ("error", "share", "is_heavy"), [(0.003, 0.6, True), (0.003, 0.4, False), (0.0015, 0.6, False)]
)
def test_an_observable_is_heavy_tailed_if_one_group_sets_an_error_that_matters(error, share, is_heavy):
    assert ("density" in heavy_tailed(ensemble(), estimate(error, share))) == is_heavy


@pytest.mark.parametrize(
    ("energies", "noise", "time", "converged", "left"),
    [
        ((0.5, 0.1, 0.0), 0, 1, True, 0.05),
        ((0.5, 0.1, 0.0), 0, 0.4, False, 0.05),
        ((0.65, 0.2, 0.0), 0, 1, True, 0.16),
        ((0.55, 0.2, 0.0), 0, 1, False, 0.2),
        ((0.07, 0.07, 0.0), 0.04, 1, True, 0.11),
        ((0.09, 0.09, 0.0), 0.04, 1, False, 0.13),
        ((0.0, 0.0, 0.0), 0.06, 1, False, 0.06),
        ((0.0, 0.0, 0.0), 0, 1, True, 0),
    ],
)
def test_whether_a_curve_has_settled(energies, noise, time, converged, left):
    replicas = np.array(energies)[:, None] + np.outer([0, 0, noise], [1, -1])
    curve = SimpleNamespace(values=np.outer(energies, [0, 1]), energy_replicas=replicas)
    assert settling(ensemble(times=time * np.array([0.4, 0.7, 1])), curve) == (converged, approx(left))


def test_a_curve_of_one_time_is_held_against_its_start():
    curve = SimpleNamespace(values=np.array([[1, 0.25]]), energy_replicas=np.full((1, 2), 0.25))
    assert settling(ensemble(times=[1.0]), curve) == (False, 0.75)
