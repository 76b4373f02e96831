"""Files that earlier releases read or wrote. Their stored runs are in `trajectories/format_*`."""

import csv
import json
from pathlib import Path

import pytest

import fermijump
from fermijump.model.formats.start_file import load_start
from fermijump.reports.study.study_file import load_study

SAMPLES = Path(__file__).parent / "formats_1"


def test_models_keep_the_fingerprints_that_name_their_stored_runs():
    (stored,) = json.loads((SAMPLES / "report.json").read_text(encoding="utf-8"))["tables"]["models"]
    dimer = fermijump.load_model(SAMPLES / "dimer.toml")
    assert dimer.fingerprint == stored["fingerprint"]
    assert fermijump.ground_state(dimer).energy == pytest.approx(stored["ground_energy"], abs=1e-12)


def test_starts_rules_and_studies_open():
    ring, start = fermijump.load_model(SAMPLES / "ring.toml"), load_start(str(SAMPLES / "start.toml"))
    assert fermijump.exact_curve(ring, [0], start=start).density[0].sum(axis=0) == pytest.approx([2, 1])
    assert [fermijump.check_rule(rule).holds for rule in fermijump.load_rules(SAMPLES / "rules.toml")] == [True] * 3
    assert load_study(SAMPLES / "study.toml").repeats == 3


@pytest.mark.parametrize("version", [1, 2])
def test_report_data_is_drawn_whole(tmp_path, version):
    folder = SAMPLES.with_name(f"formats_{version}")
    stored = json.loads((folder / "report.json").read_text(encoding="utf-8"))
    report = fermijump.redraw_report(folder / "report.json", out=tmp_path)
    assert stored["version"] == version and load_study(folder / "study.toml").beta is None
    assert report.ok and "<img" in report.page.read_text(encoding="utf-8")
    assert json.loads(report.data.read_text(encoding="utf-8")) == stored
    for name, rows in stored["tables"].items():
        if rows:
            with open(tmp_path / "tables" / f"{name}.csv", encoding="utf-8", newline="") as file:
                assert len(list(csv.DictReader(file))) == len(rows)
