"""What a report leaves out for want of time. The clocks here are not the machine's."""

import json
from contextlib import nullcontext

import numba
import pytest

from fermijump import InputError, Model, exact_curve, redraw_report, write_report
from fermijump.reports import report as reporting
from fermijump.reports.page import layout
from fermijump.reports.study import best_run, checks, exact
from fermijump.reports.study.budget import Budget, OutOfTime, clock_without_compiling
from fermijump.reports.study.study_file import load_study, study_of
from fermijump.reports.tables import Tables, where

DIMER = "{lattice = 'chain', shape = 2, U = 4, particles = [1, 1]}"
STUDY = f"""
models = [{DIMER}]
methods = ["poisson", "drift", "path"]
times = [0.1, 0.2]
trajectories = [200]
repeats = 10
sweeps = [100]
path_repeats = 2
tolerance = 0.05
"""


@pytest.fixture
def report_until(monkeypatch, tmp_path, write):
    """Time stands still until the progress says `stage`, and is then up."""
    monkeypatch.setattr(layout, "_FIGURES", ())

    def call(stage, study=STUDY, budget=1000, is_past=lambda fraction: True):
        now = [0.0]

        def progress(text, fraction):
            if text.startswith(stage) and is_past(fraction):
                now[0] = 2 * budget

        monkeypatch.setattr(reporting, "clock_without_compiling", lambda: nullcontext(lambda: now[0]))
        study = write(study, "study.toml") if isinstance(study, str) else study
        found = write_report(study, out=tmp_path / "out", budget=budget, progress=progress, workers=1)
        return found, Tables.of(json.loads(found.data.read_text(encoding="utf-8")))

    return call


def test_the_page_the_findings_and_the_json_say_what_was_left_out(report_until, tmp_path):
    found, tables = report_until("planning")
    codes = [row.code for row in found.left_out]
    assert set(codes) == {"plan", "shorter", "checks", "repeats", "audit"}
    assert found.ok and tables.answers[0].reliable and not (tables.accuracy or tables.claims or tables.path)
    (sentence,) = (own for own in found.findings if own.startswith("Left out to fit a --budget of 1,000 s: "))
    assert "repeated runs of path with 100 sweeps, drift and poisson" in sentence
    assert sentence.replace("'", "&#39;") in found.page.read_text(encoding="utf-8")
    assert [row["code"] for row in json.loads(found.data.read_text(encoding="utf-8"))["left_out"]] == codes
    assert redraw_report(found.data, out=tmp_path / "again").left_out == found.left_out


def test_whole_cases_are_kept_when_sampling_is_cut_short(report_until):
    found, tables = report_until("sampling", is_past=lambda fraction: fraction > 0.7)
    assert {row.method for row in tables.accuracy} == {"drift"} and tables.path
    assert [(row.code, row.part) for row in found.left_out] == [
        ("repeats", "poisson"),
        ("moments", "drift"),
        ("audit", ""),
    ]


def test_half_an_audit_is_not_counted(report_until):
    found, tables = report_until("checking eq-6")
    assert [row.code for row in found.left_out] == ["audit"] and len(tables.claims) == 7
    assert "paper's claims" not in " ".join(found.findings)


def test_an_exact_solution_is_cut_short(report_until):
    found, tables = report_until("the exact solution", Model.from_lattice("chain", 9, U=4, particles=(4, 4)))
    assert found.left_out[0].code == "exact" and tables.models[0].ground_energy is None
    assert "not sampled, for want of time. Exact: left out for want of time." in found.findings[0]


def test_steps_that_cannot_be_cut_short_are_not_begun(report_until, monkeypatch):
    monkeypatch.setattr(best_run, "run", None)
    found, _ = report_until("planning", Model.from_lattice("chain", 80, U=4, particles=(40, 40)), budget=0.5)
    assert found.left_out[0].part == "path, whose first round takes about 0.82 s"
    assert "No method" not in " ".join(found.findings)
    ring, second = Model.from_lattice("chain", 6, boundary="periodic", U=4, particles=(3, 3)), Budget(1, lambda: 0)
    with pytest.raises(OutOfTime):
        exact.second_moment(ring, "poisson", "default", "canonical", [1.0], second)
    chain = checks.Checks(study_of(Model.from_lattice("chain", 12, U=4, particles=(6, 6))), 1, lambda *_: None)
    chain.check_the_model(second)
    assert "path-matches-exact" in [row.part for row in second.left_out] and where(chain.claims, id="term-by-term")


def test_an_unreached_ground_state_gives_way_to_the_state_at_that_time(report_until):
    study = STUDY.replace('"poisson", "drift", "path"', '"poisson"').replace("shape = 2", "shape = 3")
    found, tables = report_until("checking", study.replace("0.05", "0.1"))
    (answer,), model = tables.answers, Model.from_lattice("chain", 3, U=4, particles=(1, 1))
    assert answer.reliable and not answer.is_ground_state and abs(answer.energy - answer.exact) < 4 * answer.error
    assert answer.exact == pytest.approx(exact_curve(model, answer.time).energy[0])
    assert found.findings[0].startswith("Energy at the imaginary time") and "the ground state has" in found.findings[0]


@pytest.mark.parametrize(
    ("text", "budget"),
    [
        ("lattice = 'chain'\nshape = 2", 60),
        (f"models = [{DIMER}, {DIMER}]\ntolerance = 0.1", 120),
        (f"models = [{DIMER}]\nrepeats = 500", None),
    ],
)
def test_only_a_study_that_says_what_to_sample_is_unlimited(write, text, budget):
    assert load_study(write(text)).budget == budget and load_study(write(text), budget=7).budget == 7


def test_the_least_budget_leaves_two_repeats(write):
    assert load_study(write(f"models = [{DIMER}]"), budget=1e-9).repeats == 2


@pytest.mark.parametrize("options", [{"budget": 0}, {"budget": float("nan")}, {"budget": 9, "figure_2": True}])
def test_bad_budgets(options, tmp_path):
    with pytest.raises(InputError, match="budget"):
        write_report(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_compiling_is_not_counted():
    ticks = iter([100, 130, 135])  # its start, its end, and the reading
    with clock_without_compiling(lambda: next(ticks)) as clock:
        numba.njit(lambda: None)()
        assert clock() == 105
