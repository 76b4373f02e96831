"""Reports at a temperature, and what leads a page. Figures are built, but not saved."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text

from fermijump import InputError, Model, run, thermal_state, write_report
from fermijump.commands.report_lines import progress_lines
from fermijump.reports import rows
from fermijump.reports.disagreements import disagreements
from fermijump.reports.figures.style import Drawing, own_style
from fermijump.reports.page import layout
from fermijump.reports.page.headline import headline
from fermijump.reports.scores import agreement
from fermijump.reports.study import collect, exact, sampling, stored
from fermijump.reports.study.best_run import in_the_light_of, most_precise
from fermijump.reports.study.planning import MethodPlan
from fermijump.reports.study.study_file import load_study
from fermijump.reports.tables import Tables, distinct, where

SUBJECT = rows.Subject(model=0, start="default")
DIMER = Model.from_lattice("chain", 2, U=4, mu=2)


def dimer_energy(beta):
    """From the 16 levels of the dimer at t = 1, U = 4 and μ = 2, in closed form."""
    levels = np.array([0, 0, *[-3, -1] * 4, -4, -4, -4, 0, -2 - 8**0.5, -2 + 8**0.5])
    return np.average(levels, weights=np.exp(-beta * levels))


@pytest.fixture(scope="module")
def drawings():
    kept = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Drawing, "saved", lambda own, kind: kept.setdefault(own.name, own) and b"")
        yield kept


@pytest.fixture(scope="module")
def report(drawings, examples, tmp_path_factory):
    return write_report(examples / "thermal-study.toml", out=tmp_path_factory.mktemp("thermal"), workers=1)


@pytest.fixture
def tables(report):
    return Tables.of(json.loads(report.data.read_text(encoding="utf-8")))


@pytest.fixture(scope="module")
def run_folder(tmp_path_factory):
    run(DIMER, beta=2, trajectories=2000, workers=1, out=(folder := tmp_path_factory.mktemp("run")))
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(layout, "_FIGURES", ())


def test_every_exact_value_is_that_of_the_temperature(report, tables):
    (answer,) = tables.answers
    assert report.ok and report.findings[0].startswith("Energy at β = 1 of")
    assert answer.reliable and answer.exact == pytest.approx(dimer_energy(1))
    for row in tables.exact_curves:
        assert row.energy == pytest.approx(dimer_energy(2 * row.time))
    for row in tables.accuracy:
        assert row.exact == pytest.approx(dimer_energy(2 * row.time))
    assert tables.models[0].ground_energy is None and tables.path[0].total.rmse < 4 * tables.path[0].mean_error_bar


def test_bias_and_variance_are_held_against_the_exact_moments(tables):
    assert agreement(tables.accuracy).holds
    for method in ("paper", "poisson", "drift"):
        assert len(agreement(where(tables.accuracy, method=method)).scores) > 60


def test_the_page_speaks_of_beta_alone(report, drawings):
    page = re.sub(r"<style>.*</style>", "", report.page.read_text(encoding="utf-8"), flags=re.S)
    labels = [text.get_text() for own in drawings.values() for text in own.figure.findobj(Text)]
    text = " ".join([page, *labels, *report.findings])
    assert not re.findall(r"ground|projection time|imaginary time|τ", text, re.I)
    assert "inverse temperature β" in labels and "grand canonical at β = 1" in page
    assert "t = 1, U = 4, μ = 2" in page and " a site" in page and "chain of 2 sites, open" in page


def test_no_text_of_a_figure_overlaps_or_is_clipped(tables, flaws):
    tables.models = [
        replace(tables.models[0], title="A dimer with a title that is far too long for one line of a panel")
    ]
    with own_style():
        assert flaws(drawing for draw in layout._FIGURES for drawing in draw(tables)) == []


def test_blocks_at_a_temperature_are_not_taken_for_others():
    sampler = sampling.Sampler(0)
    for beta in (None, 1.0):
        ensemble = sampling.make_ensemble(DIMER, "default", "drift", [0.5], None, beta=beta)
        sampler.repeats(ensemble, "default", "table", ["all"], 100, 2)
        sampler.path_repeats(DIMER, "default", 100, 1, beta=beta)
    assert len(sampler.jobs) == 4


def test_a_spinless_purified_spectrum_is_the_gibbs_state():
    model = Model.from_lattice("chain", 3, boundary="periodic", twist=0.2, V=1, mu=0.3, spinless=True)
    spectrum = exact.spectrum_of(model, "default", is_thermal=True)
    assert spectrum.energy(0.7) == pytest.approx(thermal_state(model, 1.4).energy)


def test_a_large_model_has_no_exact_values():
    assert exact.gibbs_states(Model.from_lattice("chain", 10, U=4), np.ones(1)) == {}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("chain4.toml --beta 2", "Remove `particles` and set `mu`"),
        ("study.toml --beta 2", "times do not apply"),
        ("dimer.toml --beta 0", "exact --beta 0"),
        ("dimer.toml --beta -1", "zero or positive"),
        ("dimer.toml --beta inf", "leave `--beta` out"),
        ("--beta 2", "needs a model"),
        (". --beta 2", "a stored run"),
        ("--redraw report.json --beta 2", "takes only --out"),
    ],
)
def test_refusals(cli, examples, monkeypatch, tmp_path, arguments, cause):
    monkeypatch.chdir(examples)
    outcome = cli("report", *arguments.split(), "--out", tmp_path / "out")
    assert (outcome.code, outcome.err.count("\n")) == (2, 1) and cause in outcome.err
    assert not (tmp_path / "out").exists()


def test_the_option_takes_the_place_of_the_key_and_steps_must_fit(examples, write):
    assert load_study(examples / "thermal-study.toml", beta=3).times[-1] == 1.5
    with pytest.raises(InputError, match="must divide beta/2"):
        load_study(write("models = [{lattice = 'chain', shape = 2, U = 4}]\nbeta = 1\ndt = [0.003, 0.01]"))


def test_a_stored_thermal_run(run_folder, no_figures, cli, tmp_path):
    outcome = cli("report", run_folder, "--out", tmp_path, "--json")
    assert (outcome.code, outcome.json["disagreements"]) == (0, [])
    assert f"Exact: −{-dimer_energy(2):.8f}" in outcome.json["findings"][0]


def test_a_flux_shows_its_currents(tmp_path):
    ring = Model.from_lattice("chain", 3, boundary="periodic", twist=0.2, U=2, mu=1)
    run(ring, beta=0.4, trajectories=4000, workers=1, out=tmp_path)
    tables = stored.stored_run_tables(tmp_path)
    currents = where(tables.observables, name="one_body_imaginary", i=0, j=2)  # the twisted bond
    assert [row.spin for row in currents] == [0, 1] and not disagreements(tables)
    assert all(row.reliable and abs(row.exact) > 10 * row.error for row in currents)


def test_what_an_old_run_did_not_measure_is_left_out(root, tables):
    old = stored.stored_run_tables(root / "tests" / "trajectories" / "format_2" / "path")
    added = set(distinct(tables.observables, "name")) - set(distinct(old.observables, "name"))
    assert added == {"one_body", "pair_correlation"}  # in a singlet, ⟨S·S⟩ follows from ⟨Sz Sz⟩
    assert all(np.isfinite(row.value) for row in old.observables + old.structure_factors)


def test_a_disagreement_leads_the_page_the_json_and_the_status(run_folder, no_figures, cli, tmp_path, monkeypatch):
    def wrong(model, times):
        states = exact.gibbs_states(model, times)
        return {time: replace(own, spin_correlation=2 * own.spin_correlation) for time, own in states.items()}

    monkeypatch.setattr(stored, "gibbs_states", wrong)
    outcome = cli("report", run_folder, "--out", tmp_path)
    data = json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))
    assert outcome.code == 1 and outcome.out.startswith("Do not rely") and not data["ok"]
    assert [own["code"] for own in data["disagreements"]] == ["observable", "structure-factor"]
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert re.search(r'<div class="box alarm".*S\(q\) of the spin lies.*class="opening"', page, re.S)


@pytest.mark.parametrize(
    ("code", "table", "change"),
    [
        ("energy", "answers", lambda row: {"energy": row.exact + 5.5 * row.error}),
        ("observable", "observables", lambda row: {"value": row.exact + 10 * row.error}),
        ("structure-factor", "structure_factors", lambda row: {"value": row.exact + 10 * row.error}),
        ("curve", "curves", lambda row: {"energy": row.exact + 10 * row.error}),
        ("repeats", "path", lambda row: {"reliable_share": 1, "total": rows.Spread(rmse=10 * row.mean_error_bar)}),
        ("moments", "accuracy", lambda row: {"energy": replace(row.energy, bias_score=5.0)}),
        ("claim", "claims", lambda row: {"verdict": "failed"}),
    ],
)
def test_each_kind_of_number_can_disagree(tables, code, table, change):
    setattr(tables, table, [replace(row, **change(row)) for row in getattr(tables, table)])
    assert {own.code for own in disagreements(tables)} == {code}


def test_a_warmer_run_of_path_can_disagree_and_an_unreliable_run_cannot(tables):
    tables.answers = [replace(tables.answers[0], energy=0.0, reliable=False)]
    assert not disagreements(tables)
    tables.projection = [rows.Projection(**vars(SUBJECT), time=0.25, energy=0.0, error=0.01, sign=1, sign_error=0)]
    assert [own.code for own in disagreements(tables)] == ["curve"]


def test_variances_of_a_few_repeats_are_not_scored(tables):
    few = [replace(row, repeats=2, energy=replace(row.energy, variance_score=-9.0)) for row in tables.accuracy]
    assert agreement(few).holds and not agreement([replace(row, repeats=20) for row in few]).holds


@pytest.mark.parametrize(("method", "counted"), [("drift", ["2 checks"]), ("path", [])])
def test_only_checks_that_bear_on_the_run_count(tables, method, counted):
    tables.answers = [replace(tables.answers[0], method=method)]
    assert len(where(tables.claims, verdict="holds")) == 5
    assert re.findall(r"\d+ checks?", headline(tables, SUBJECT).cross_check) == counted


@pytest.mark.parametrize(("count", "name"), [(1000, "drift:"), (5000, "drift with table:")])
def test_an_unravelling_is_named_only_if_it_needs_fewer_trajectories(tables, count, name):
    best = replace(where(tables.plans, method="drift")[0], trajectories=1000, seconds=1.0)
    tables.plans = [best, replace(best, unravelling="canonical", trajectories=count, seconds=1.1)]
    tables.study["unravellings"] = ["table", "canonical"]
    assert headline(tables, SUBJECT).advice.startswith(name)


@pytest.fixture(scope="module")
def result():
    return run(DIMER, beta=1, trajectories=1000, workers=1)


def test_no_cost_is_given_beside_an_error_that_samples_do_not_lower(result):
    plan, tolerance = MethodPlan("path", True, "estimate", 0.5, 1000, 18.0), result.energy_error / 3
    assert in_the_light_of(plan, result, tolerance) == plan
    assert "lower bound" in in_the_light_of(plan, replace(result, reliable=False), tolerance).note
    for stuck in (replace(result, stopped_by="stalled"), replace(result, energy_error=5 * result.energy_error)):
        revised = in_the_light_of(plan, stuck, tolerance)
        assert not revised.feasible and revised.seconds is None


def test_the_most_precise_reliable_run_is_the_answer(result):
    coarse, doubted = replace(result, energy_error=1.0), replace(result, reliable=False, energy_error=1e-9)
    assert most_precise([doubted, coarse, result]) is result


def test_progress_is_printed_without_a_terminal(capsys):
    now = [0]
    show = progress_lines(lambda: now[0])
    for now[0], text, fraction in [
        (0, "planning", None),
        (1, "sampling", 0.1),
        (2, "sampling", 0.2),
        (7, "sampling", 0.5),
    ]:
        show(text, fraction)
    assert capsys.readouterr().err.split("\n") == [
        "   0 s  planning",
        "   1 s  sampling, 10%",
        "   7 s  sampling, 50%",
        "",
    ]


def test_after_ctrl_c_it_says_how_to_resume(cli, examples, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(collect, "BestRun", interrupt)
    outcome = cli("report", examples / "dimer.toml", "--beta", 1, "--out", tmp_path)
    assert outcome.code == 130 and "the exact solution" in outcome.err
    assert "run the same command again" in outcome.err and str(tmp_path / "blocks") in outcome.err
