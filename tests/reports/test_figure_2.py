import json
from dataclasses import replace

import numpy as np
import pytest

from fermijump import redraw_report, write_report
from fermijump.reports.figures.paper import paper_figures
from fermijump.reports.page.findings import findings
from fermijump.reports.tables import Tables, where


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return write_report(figure_2=True, quick=True, out=tmp_path_factory.mktemp("figure"))


@pytest.fixture
def tables(report):
    return Tables.of(json.loads(report.data.read_text(encoding="utf-8")))


def test_six_panels_are_drawn_beside_the_known_curves(report, tables):
    assert report.ok and report.page.read_text(encoding="utf-8").count("<img") == 2
    panels = next(paper_figures(tables)).figure.axes
    assert [axes.get_title("left")[:3] for axes in panels] == [f"({letter})" for letter in "abcdef"]
    for place, rate in [(0, 24), (1, 24), (3, -8), (4, -8)]:
        ((times, exact),) = [line.get_data() for line in panels[place].lines if line.get_label() == "exact"]
        assert (times[0], times[-1]) == (0, 5)
        np.testing.assert_allclose(exact, 1 / (1 + np.exp(rate * np.array(times))), atol=1e-12)


def test_only_the_non_markovian_runs_past_one_site_stay_noisy(tables):
    rows = where(tables.figure_2_fluctuations, start="paper", trajectories=1000)
    assert len(rows) == 6 and {(row.mu, row.sites) for row in rows if row.delta > 0.1} == {(0, 2), (0, 4)}


def test_a_failed_claim_about_the_figure_is_said_first(tables):
    assert "FAILED" not in findings(tables)[0]
    tables.claims[0] = replace(tables.claims[0], verdict="failed")
    assert findings(tables)[0].startswith("Do not rely") and "figure-2-regimes failed" in findings(tables)[1]


def test_it_is_redrawn_from_its_data(report, tmp_path):
    assert redraw_report(report.data, out=tmp_path).page.read_bytes() == report.page.read_bytes()
