"""The smaller cluster that stands in for a model too large to solve."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fermijump import Model, ground_state, write_report
from fermijump.reports.disagreements import disagreements
from fermijump.reports.page import layout
from fermijump.reports.page.findings import findings
from fermijump.reports.study import checks
from fermijump.reports.study.cluster import smaller_model
from fermijump.reports.tables import Tables

lattice = Model.from_lattice
RICH = {"boundary": "periodic", "t": 0.7, "t2": -0.2, "U": 3, "V": 1, "V2": 0.3, "J": 0.4, "h": 0.1, "mu": 0.5}


@pytest.mark.parametrize(
    ("name", "couplings", "large", "small", "is_thermal"),
    [
        (
            "square",
            {"boundary": "periodic", "U": 4},
            {"shape": (6, 6), "particles": (18, 18)},
            {"supercell": [[3, 1], [-1, 3]], "particles": (5, 5)},
            False,
        ),
        ("square", {"U": 4, "mu": 2}, {"shape": (6, 6)}, {"shape": (2, 3)}, True),
        ("chain", RICH, {"shape": 30, "particles": (15, 15)}, {"shape": 10, "particles": (5, 5)}, False),
        (
            "chain",
            {"boundary": "periodic", "twist": 0.2, "U": 2},
            {"shape": 21, "particles": (10, 9)},
            {"shape": 9, "particles": (4, 4)},
            False,
        ),
        ("chain", {"spinless": True, "V": 2}, {"shape": 40, "particles": 20}, {"shape": 18, "particles": 9}, False),
    ],
)
def test_a_lattice_keeps_its_couplings_and_filling(name, couplings, large, small, is_thermal):
    found = smaller_model(lattice(name, **couplings, **large), is_thermal=is_thermal)
    expected = lattice(name, **couplings, **small)
    assert (found.lattice, found.particles) == (expected.lattice, expected.particles)
    np.testing.assert_allclose(found.one_body, expected.one_body, atol=1e-12)
    np.testing.assert_allclose(found.interaction, expected.interaction, atol=1e-12)
    assert found.scattering.equals(expected.scattering)


def test_uneven_couplings_are_cut_out():
    U = np.linspace(1, 5, 20)
    found = smaller_model(lattice("chain", 20, U=U, J=0.3, particles=(10, 10)), is_thermal=False)
    expected = lattice("chain", 10, U=U[:10], J=0.3, particles=(5, 5))
    assert found.lattice is None and found.fingerprint == expected.fingerprint


def test_the_cluster_is_the_cross_check_and_can_disagree(tmp_path, write, monkeypatch):
    monkeypatch.setattr(layout, "_FIGURES", ())
    monkeypatch.setattr(checks, "CLAIMS", [])
    study = "models = [{lattice = 'chain', shape = 26, spinless = true, V = 1, particles = 13}]\n"
    report = write_report(write(study + "methods = ['path']\ntolerance = 0.05"), out=tmp_path / "out", workers=1)
    tables = Tables.of(json.loads(report.data.read_text(encoding="utf-8")))
    (row,) = tables.clusters
    assert row.exact == pytest.approx(ground_state(lattice("chain", 18, spinless=True, V=1, particles=9)).energy)
    assert report.ok and row.reliable and row.others > 100 and "chain of 18 spinless sites" in report.findings[1]
    assert "double occupancy" not in report.page.read_text(encoding="utf-8")
    for change in ({"energy": row.exact + 5.5 * row.error}, {"farthest": 7.0}):
        tables.clusters = [replace(row, **change)]
        assert [own.code for own in disagreements(tables)] == ["cluster"] and "Do not rely" in findings(tables)[0]
        tables.clusters = [replace(row, **change, reliable=False)]
        assert not disagreements(tables) and "flags its run" in findings(tables)[1]
