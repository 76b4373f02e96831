import csv
import json
import re
import shutil

import pytest

from fermijump import InputError, Model, redraw_report, write_report
from fermijump.reports import report
from fermijump.reports.study import sampling
from fermijump.reports.study.settings import load_study
from fermijump.reports.tables import Tables, where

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


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "ring.toml").write_text(
        'lattice = "chain"\nshape = 3\nboundary = "periodic"\nU = -2\nV = 0.5\nparticles = [2, 1]'
    )
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    assert write_report(folder / "study.toml", out=folder / "out").ok
    return folder


@pytest.fixture(scope="module")
def tables(folder):
    return Tables(json.loads((folder / "out" / "report.json").read_text(encoding="utf-8")))


def test_measured_bias_and_variance_agree_with_the_exact_ones(tables):
    assert len(tables.scores()) > 250 and max(tables.scores()) < 4


def test_the_other_estimators_bias_would_not_agree(tables):
    late = tables.accuracy(model=0, method="poisson", time=0.8, trajectories=200)
    (distinct,), (everything,) = (where(late, estimator=name) for name in ("distinct", "all"))
    assert (
        abs(everything["denominator_bias"] - distinct["denominator_exact_bias"])
        > 4 * everything["denominator_bias_error"]
    )


def test_reliable_runs_cover(tables):
    reliable = tables.coverage("reliable")
    assert reliable["runs"] >= 1000 and tables.coverage("reliable, near the edge")["runs"] >= 50
    assert 0.92 <= reliable["within_95"] <= 0.98 and reliable["beyond_5"] < 0.005


def test_the_variance_grows_at_the_exact_rate(tables):
    assert len(tables["growth"]) == 4
    for row in tables["growth"]:
        assert abs(row["measured"] - row["exact"]) <= 4 * row["error"] + 1e-9


def test_the_page_is_self_contained_and_titles_stay_text(folder, tables):
    page = (folder / "out" / "index.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert {source[:5] for source in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
    assert (
        page.count("<img")
        == len(list(folder.glob("out/figures/*.pdf")))
        == len(list(folder.glob("out/figures/*.svg")))
        > 8
    )
    with open(folder / "out" / "tables" / "models.csv", newline="", encoding="utf-8") as file:
        assert next(csv.DictReader(file))["title"] == "'" + TITLE
    assert "on-site U only" in where(tables["skipped"], method="path")[0]["reason"]


def test_redrawing_gives_the_same_page_and_a_failed_write_keeps_the_old_one(folder, tmp_path, monkeypatch):
    (tmp_path / "index.html").write_text("old")
    (tmp_path / "mine.txt").write_text("mine")
    write = report.write_atomically

    def failing(path, content):
        if path.name == "index.html":
            raise OSError(28, "No space left on device")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(report, "write_atomically", failing)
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
    for name in ("_repeat", "_path_repeat"):
        original = getattr(sampling, name)
        monkeypatch.setattr(sampling, name, lambda *args, own=original: calls.append(1) or own(*args))
    again = Tables(json.loads(write_report(folder / "study.toml", out=tmp_path).data.read_text(encoding="utf-8")))
    assert len(calls) == len(missing) and again.scores() == tables.scores()


def test_the_quick_report_has_every_section(cli, tmp_path):
    outcome = cli("report", "--quick", "--out", tmp_path)
    tables = Tables(json.loads((tmp_path / "report.json").read_text(encoding="utf-8")))
    assert outcome.code == 0 and "The mapping is right" in outcome.out
    assert len(re.findall("<h2>", (tmp_path / "index.html").read_text(encoding="utf-8"))) == 8
    deltas = {
        (row["start"], row["sites"]): row["delta"]
        for row in where(tables["figure_2_fluctuations"], mu=0, trajectories=1000)
    }
    assert (
        max(deltas["paper", 1], deltas["paired", 2], deltas["paired", 4])
        < 0.05
        < 0.3
        < min(deltas["paper", 2], deltas["paper", 4])
    )
    assert set(tables.largest_reached()) == {"paper", "poisson", "drift", "path"}


def test_a_model_beyond_the_exact_curves(tmp_path):
    model = Model.from_lattice("chain", 9, U=2, particles=(1, 1))
    result = write_report(model, out=tmp_path, quick=True)
    assert (
        result.ok and "skipped" in " ".join(result.findings) and "The mapping is right" not in " ".join(result.findings)
    )


@pytest.mark.parametrize("change", [{"version": 2}, {"tables": {}}])
def test_other_report_data_is_refused(folder, write, tmp_path, change):
    data = json.loads((folder / "out" / "report.json").read_text(encoding="utf-8")) | change
    with pytest.raises(InputError, match=r"version 1, found 2|incomplete"):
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
    ],
)
def test_bad_studies(write, line, cause):
    with pytest.raises(InputError, match=f"study.toml: .*{cause}"):
        load_study(
            write(f"models = [{{lattice = 'chain', shape = 2, U = 4, particles = [1, 1]}}]\n{line}", "study.toml")
        )
