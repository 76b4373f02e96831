from dataclasses import replace

import numpy as np
import pytest

from fermijump import Model, ground_state, load_model, plan, run
from fermijump.commands.report_lines import plan_lines


@pytest.mark.parametrize(
    ("name", "method", "tolerance"),
    [
        ("dimer", "drift", 0.005),
        ("chain4", "drift", 0.003),
        ("chain4", "poisson", 0.1),
        ("graph", "drift", 0.01),
        ("chain4", "path", 0.012),
    ],
)
def test_the_count_is_within_a_factor_of_2(examples, name, method, tolerance):
    model = load_model(examples / f"{name}.toml")
    (planned,) = (
        own
        for own in plan(model, tolerance, pilot_seconds=600 if method == "path" else 0.1).methods
        if own.method == method
    )
    time = None if method == "path" else planned.time

    def good_enough(factor):
        count = round(factor * planned.trajectories)
        runs = [run(model, method=method, time=time, trajectories=count, seed=seed) for seed in range(7)]
        if factor > 1:
            assert np.median([abs(own.energy - ground_state(model).energy) for own in runs]) < 2 * tolerance
        return sum(own.reliable and own.energy_error <= tolerance for own in runs) >= 4

    assert planned.feasible and good_enough(2) and not good_enough(0.5)


def test_beyond_the_exact_range_it_is_an_estimate(cli, examples):
    printed = cli("plan", examples / "square4x4.toml", "--tolerance", 0.01, "--json").json
    assert {own["basis"] for own in printed["methods"]} == {"estimate"} and printed["best"] == "path"
    assert [own["feasible"] for own in printed["methods"][:2]] == [False, False]


def test_a_start_that_misses_the_ground_state_is_hopeless():
    result = plan(Model.from_lattice("chain", 2, t=0, U=-4), 0.01, start="paper")
    assert result.best is None and "does not reach" in result.methods[0].note


@pytest.mark.parametrize(("hopping", "method"), [(1, "drift"), (1, "path"), (0.8 + 0.6j, "drift")])
def test_the_count_at_a_temperature_is_within_a_factor_of_3(hopping, method):
    model, tolerance = Model.from_lattice("chain", 2, t=hopping, U=4, mu=1), 0.02
    (planned,) = (own for own in plan(model, tolerance, beta=1, pilot_seconds=600).methods if own.method == method)
    errors = [
        run(model, method=method, beta=1, trajectories=round(factor * planned.trajectories)).energy_error
        for factor in (3, 1 / 3)
    ]
    assert planned.feasible and planned.time == 0.5 and errors[0] < tolerance < errors[1]


def test_the_plan_names_its_temperature(cli, examples):
    printed = cli("plan", examples / "dimer.toml", "--tolerance", 0.01, "--beta", 0).out
    assert "energy at β = 0 to" in printed and "ground" not in printed and "not applicable" in printed
    assert "grand-canonical" in cli("plan", examples / "chain4.toml", "--tolerance", 0.01, "--beta", 1).err


def test_unravellings_with_the_same_jumps_share_a_plan_and_neither_is_recommended(examples):
    found = plan(
        load_model(examples / "chain4.toml"), 0.05, pilot_seconds=0.1, unravelling=["table", "canonical"], workers=1
    )
    first, second = (own for own in found.methods if own.method == "drift")
    assert first.seconds == second.seconds and first.trajectories == second.trajectories
    for best, line in (("drift", "Fastest: drift."), ("poisson", "Fastest: poisson with table.")):
        assert list(plan_lines(replace(found, best=best, best_unravelling="table")))[-1] == line
