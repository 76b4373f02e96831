import base64
import csv
import json
import re
import shutil
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from browser import figure_flaws, page_flaws

from fermijump import InputError, Model, redraw_report, run, write_report
from fermijump.reports import publishing
from fermijump.reports.figures import answer as answer_figures
from fermijump.reports.figures import style
from fermijump.reports.page import layout
from fermijump.reports.scores import agreement
from fermijump.reports.study import sampling
from fermijump.reports.study.study_file import load_study
from fermijump.reports.tables import Tables, where
from fermijump.trajectories.runs import execution

TITLE = "=cmd() <script>alert(1)</script> $\\frac$"
STUDY = f"""
title = '{TITLE}'
models = [{{title = '{TITLE}', lattice = "chain", shape = 2, U = 4, mu = 2, particles = [1, 1]}}, "ring.toml"]
times = [0.05, 0.2, 0.8]
trajectories = [200, 1000]
repeats = 180
dt = [0.002, 0.05]
sweeps = [300]
path_repeats = 2
tolerance = 0.05
"""


def tables_in(folder):
    return Tables.of(json.loads((folder / "report.json").read_text(encoding="utf-8")))


def page_in(folder):
    return (folder / "index.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "ring.toml").write_text(
        'lattice = "chain"\nshape = 3\nboundary = "periodic"\nU = -2\nJ = 0.5\nparticles = [2, 1]', encoding="utf-8"
    )
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    assert write_report(folder / "study.toml", out=folder / "out").ok
    return folder


@pytest.fixture(scope="module")
def tables(folder):
    return tables_in(folder / "out")


def test_measured_bias_and_variance_agree_with_the_exact_ones(folder, tables):
    found = agreement(tables.accuracy)
    assert len(found.scores) > 250 and found.holds
    assert len(found.scores) + found.left_out.total() == 6 * len(tables.accuracy)
    assert f"Another {found.left_out.total():,}" in page_in(folder / "out")


def test_scores_twice_as_far_off_would_not_agree(tables):
    def doubled(spread):
        scores = {name: 2 * value for name, value in vars(spread).items() if "score" in name and value is not None}
        return replace(spread, **scores)

    names = ("energy", "numerator", "denominator")
    assert not agreement([replace(r, **{n: doubled(getattr(r, n)) for n in names}) for r in tables.accuracy]).holds


def test_the_other_estimators_bias_would_not_agree(tables):
    late = tables.at_first_step(model=0, method="poisson", time=0.8, trajectories=200)
    (distinct,), (everything,) = (where(late, estimator=name) for name in ("distinct", "all"))
    assert abs(everything.denominator.bias - distinct.denominator.exact_bias) > 4 * everything.denominator.bias_error


def test_reliable_runs_cover(tables):
    reliable = tables.covered("reliable")
    assert reliable.runs >= 1000 and tables.covered("reliable, near the edge").runs >= 50
    assert 0.92 <= reliable.within_95 <= 0.98 and reliable.beyond_5 < 0.005


def test_the_variance_grows_at_the_exact_rate(tables):
    assert len(tables.growth) == 4 and any(row.is_measured for row in tables.growth)
    for row in tables.growth:
        assert abs(row.measured - row.exact) <= 4 * row.error + 1e-9


def test_the_page_is_self_contained_and_titles_stay_text(folder, tables):
    page = (folder / "out" / "index.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(#|[^"]{,5})', page)) == {"data:", "#"}
    assert (
        page.count("<img")
        == len(list(folder.glob("out/figures/*.pdf")))
        == len(list(folder.glob("out/figures/*.svg")))
        > 8
    )
    with open(folder / "out" / "tables" / "models.csv", newline="", encoding="utf-8") as file:
        assert next(csv.DictReader(file))["title"] == "'" + TITLE
    assert "density-density interactions only" in where(tables.skipped, method="path")[0].reason


def test_redrawing_gives_the_same_page_and_a_failed_write_keeps_the_old_one(folder, tmp_path, monkeypatch):
    (tmp_path / "index.html").write_text("old", encoding="utf-8")
    (tmp_path / "mine.txt").write_text("mine", encoding="utf-8")
    write = publishing.write_atomically

    def failing(path, content):
        if path.name == "index.html":
            raise OSError(28, "No space left on device")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(publishing, "write_atomically", failing)
        patch.setattr(layout, "_FIGURES", layout._FIGURES[1:2])
        with pytest.raises(InputError, match="No space left"):
            redraw_report(folder / "out" / "report.json", out=tmp_path)
    assert (tmp_path / "index.html").read_text(encoding="utf-8") == "old" and not (tmp_path / "report.json").exists()
    redraw_report(folder / "out" / "report.json", out=tmp_path)
    assert (tmp_path / "index.html").read_text(encoding="utf-8") == (folder / "out" / "index.html").read_text(
        encoding="utf-8"
    )
    assert (tmp_path / "mine.txt").exists()


def test_a_study_resumes_from_its_blocks(folder, tables, tmp_path, monkeypatch):
    shutil.copytree(folder / "out" / "blocks", tmp_path / "blocks")
    missing = sorted(tmp_path.glob("blocks/*.npz"))[::20]
    for path in missing:
        path.unlink()
    calls = []
    monkeypatch.setattr(layout, "_FIGURES", ())
    for name in ("_repeat", "_path_repeat"):
        original = getattr(sampling, name)
        monkeypatch.setattr(sampling, name, lambda *args, own=original: calls.append(1) or own(*args))
    write_report(folder / "study.toml", out=tmp_path)
    assert len(calls) == len(missing)
    assert agreement(tables_in(tmp_path).accuracy).scores == agreement(tables.accuracy).scores


def test_the_quick_report_has_every_section(cli, tmp_path):
    outcome, tables = cli("report", "--quick", "--out", tmp_path), tables_in(tmp_path)
    assert outcome.code == 0 and "The mapping is right" in outcome.out
    sections = re.findall(r'<h2 id="(\w+)"', page_in(tmp_path))
    assert len(sections) == 10 and sections[-1] == "audit"
    deltas = {(row.start, row.sites): row.delta for row in where(tables.figure_2_fluctuations, mu=0, trajectories=1000)}
    assert (
        max(deltas["paper", 1], deltas["paired", 2], deltas["paired", 4])
        < 0.05
        < 0.3
        < min(deltas["paper", 2], deltas["paper", 4])
    )
    assert set(tables.largest_reached()) == {"paper", "poisson", "drift", "path"}
    assert {row.unravelling for row in tables.accuracy} == {"table", "canonical"}


@pytest.fixture(scope="module")
def ring_report(tmp_path_factory):
    ring = Model.from_lattice("chain", 10, boundary="periodic", U=4, V=1, particles=(3, 3))
    return write_report(ring, out=tmp_path_factory.mktemp("ring"), quick=True, budget=240)


def test_a_report_on_a_model_is_about_that_model(ring_report):
    tables = tables_in(ring_report.page.parent)
    (answer,) = tables.answers
    assert ring_report.ok and ring_report.findings[0].startswith("Ground-state energy")
    assert answer.reliable and abs(answer.energy - answer.exact) < 4 * answer.error
    assert tables.exact_curves and tables.projection and tables.autocorrelation and tables.structure_factors
    hopeless = {row.method for row in tables.plans if not row.feasible}
    assert "poisson" in hopeless and not hopeless & {row.method for row in tables.accuracy}


def test_hopeless_methods_take_one_sentence_and_equal_sites_no_picture(ring_report):
    page = page_in(ring_report.page.parent)
    assert page.count("hopeless") == 1 and "For paper, poisson and drift: hopeless" in page
    assert re.search(r"No difference between the sites is resolved in: particles, 0\.6", page)
    (lattice,) = answer_figures._on_the_lattice(tables := tables_in(ring_report.page.parent), tables.subjects()[0], 1)
    assert [axes.get_title("left")[:7] for axes in lattice.figure.axes] == ["⟨Sz Sz⟩"]


def test_the_page_in_a_browser(ring_report, browser_page):
    page = browser_page
    page.goto(ring_report.page.as_uri())
    for width, height in ((1280, 800), (390, 844)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate(f"[...document.images].every(image => image.naturalWidth < {1.3 * width})")
        assert page_flaws(page) == []
        for first_screen in (".box .large", ".box dd:last-child", ".opening img"):
            assert page.locator(first_screen).first.bounding_box()["y"] < height - 100
    assert not page.locator("table.claims").first.is_visible()
    page.get_by_role("link", name="The paper's audit").click()
    page.locator("#audit ~ details summary").first.click()
    assert page.locator("table.claims").first.is_visible() and page_flaws(page) == []
    page.add_style_tag(content=".model dd { margin-top: -1rem } .cards td { min-width: 500px }")
    assert {flaw.split(":")[0] for flaw in page_flaws(page)} == {"overlap", "clipped"}


def test_the_figures_in_a_browser(ring_report, folder, browser_page):
    pages = page_in(ring_report.page.parent) + page_in(folder / "out")
    figures = [base64.b64decode(own).decode() for own in re.findall(r'svg\+xml;base64,([^"]+)', pages)]
    assert len(figures) > 20 and [flaw for own in figures for flaw in figure_flaws(browser_page, own)] == []
    figure, (axes,) = style.panels(1)
    axes.set(xticks=np.linspace(0, 1, 60), title="a long title " * 20)
    crowded = style.Drawing("", "", "", figure).saved("svg").decode()
    assert {flaw.split(":")[0] for flaw in figure_flaws(browser_page, crowded)} == {"overlap", "clipped"}


@pytest.mark.parametrize(("low", "high"), [(0.0012, 0.002), (0.99, 1.01), (0.7, 40), (3e-9, 2e7), (90, 3300)])
def test_ticks_of_a_logarithmic_axis_stay_apart(low, high):
    ticks = style._log_ticks(low, high, 0.19)
    assert len(ticks) > 1 and np.diff(np.log(ticks)).min() >= 0.19 * np.log(high / low)


def test_no_panel_is_empty(ring_report, tables):
    for own in (tables_in(ring_report.page.parent), tables):
        panels = [axes for draw in layout._FIGURES for drawing in draw(own) for axes in drawing.figure.axes]
        assert len(panels) > 8
        for axes in panels:
            assert np.isfinite(axes.dataLim.get_points()).all() or axes.patches, axes.get_title("left")


def test_the_users_matplotlib_settings_stay_out(ring_report, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "axes.formatter.use_mathtext": True, "font.size": 30}):
        redraw_report(ring_report.data, out=tmp_path)
        assert matplotlib.rcParams["text.usetex"]
    assert page_in(tmp_path) == page_in(ring_report.page.parent)


@pytest.mark.parametrize("options", [{}, {"method": "drift", "time": 0.5}], ids=["path", "drift"])
def test_a_stored_run_is_drawn_without_sampling(options, tmp_path, monkeypatch):
    model = Model.from_lattice("chain", 4, U=4, particles=(2, 2))
    result = run(model, trajectories=2000, out=tmp_path / "run", **options)
    monkeypatch.setattr(execution, "_work", None)
    write_report(tmp_path / "run", out=tmp_path / "page")
    (answer,) = tables_in(tmp_path / "page").answers
    assert answer.energy == pytest.approx(result.energy) and abs(answer.energy - answer.exact) < 4 * answer.error


@pytest.mark.parametrize("change", [{"version": 4}, {"tables": {}}])
def test_other_report_data_is_refused(folder, write, tmp_path, change):
    data = json.loads((folder / "out" / "report.json").read_text(encoding="utf-8")) | change
    with pytest.raises(InputError, match=r"version 3, found 4|incomplete"):
        redraw_report(write(json.dumps(data), "data.json"), out=tmp_path / "out")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("method = ['drift']", "did you mean 'methods'"),
        ("methods = ['drfit']", "did you mean 'drift'"),
        ("times = []", "from 1 to 32 entries"),
        ("times = [1e12]", "past the limit"),
        ("repeats = 1", "at least 2"),
        ("trajectories = [1e15]", "past the limit"),
        ("dt = 0.5", "must be below 1"),
        ("times = 0.001\ndt = 0.05", "steps"),
        ("starts = ['paper']", "mixes particle numbers"),
        ("beta = 2", "Remove `particles`"),
    ],
)
def test_bad_studies(write, line, cause):
    with pytest.raises(InputError, match=f"study.toml: .*{cause}"):
        load_study(
            write(f"models = [{{lattice = 'chain', shape = 2, U = 4, particles = [1, 1]}}]\n{line}", "study.toml")
        )
