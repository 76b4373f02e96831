"""An observable that is declared, and computed once exactly and once by the samplers, reaches every output."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

# Each line is put in front of the first that begins with the given text.
ADDED = {
    "fermijump.model.observables": (
        "    hopping: Array",
        '    local_moment: Array = field(metadata=_declared("⟨m_i²⟩", "site", on_lattice="moments"))\n',
    ),
    "fermijump.reference.expectations": (
        "        hopping=",
        '        local_moment=4 * np.einsum("...ii->...i", spin @ pairs @ spin.T),\n',
    ),
    "fermijump.trajectories.packing": (
        "        hopping=",
        "        local_moment=2 * (alike - unlike).diagonal(axis1=1, axis2=2),\n",
    ),
}
PROGRAM = f"""
import contextlib, io, json, sys
from importlib.machinery import SourceFileLoader

def get_code(loader, name, unchanged=SourceFileLoader.get_code):
    if name not in {ADDED}:
        return unchanged(loader, name)
    before, line = {ADDED}[name]
    return loader.source_to_code(loader.get_source(name).replace(before, line + before, 1), loader.path)

SourceFileLoader.get_code = get_code
from fermijump.cli import main

printed = {{}}
for name, command in json.loads(sys.argv[1]).items():
    sys.argv[1:] = command.split()
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main()
    printed[name] = out.getvalue()

import fermijump
from fermijump.reports import profiles, rows, tables
from fermijump.reports.figures import answer
from fermijump.reports.study.answer import add_answer

model, report = fermijump.load_model("model.toml"), tables.Tables({{}})
subject = rows.Subject(model="dimer", start="default")
add_answer(report, subject, model, fermijump.run(model, trajectories=1000), fermijump.ground_state(model).observables)
report.title = str
drawings = answer._against_exact(report, subject, 1)
printed["panels"] = [panel.get_title("left") for drawing in drawings for panel in drawing.figure.axes]
printed["profiles"] = [own.title for own in profiles.profiles(report, subject)]
print(json.dumps(printed))
"""
COMMANDS = {
    "exact": "exact model.toml --csv exact.csv",
    "exact json": "exact model.toml --json",
    "run": "run model.toml --trajectories 1000 --workers 1 --csv run.csv",
    "run json": "run model.toml --trajectories 4000 --workers 1 --json",
    "right": "compare model.toml right.csv --json",
    "wrong": "compare model.toml wrong.csv --json",
}
MOMENT = (1 + 1 / np.sqrt(2)) / 2  # of the dimer at U = 4t: 1 − 2d, with d = (1 − U/√(U² + 16t²))/4


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("local_moment")


@pytest.fixture(scope="module")
def printed(folder, examples):
    (folder / "model.toml").write_bytes((examples / "dimer.toml").read_bytes())
    for name, value in (("right", MOMENT), ("wrong", MOMENT + 0.01)):
        (folder / f"{name}.csv").write_text(f"Local moment,error\n{value},0.001\n", encoding="utf-8")
    command = [sys.executable, "-P", "-c", PROGRAM, json.dumps(COMMANDS)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("command", ["exact", "run"])
def test_the_terminal_and_the_csv(printed, folder, command):
    (line,) = (line for line in printed[command].splitlines() if line.startswith("local moment"))
    with open(folder / f"{command}.csv", encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["observable"] == "local_moment"]
    assert [row["i"] for row in rows] == ["0", "1"]
    assert float(line.split()[2]) == pytest.approx(float(rows[0]["value"]), abs=1e-3)


def test_the_json_of_both_paths_agrees(printed):
    assert json.loads(printed["exact json"])["observables"]["local_moment"] == pytest.approx([MOMENT] * 2)
    result = json.loads(printed["run json"])
    values, errors = (np.array(result[side]["local_moment"][-1]) for side in ("values", "errors"))
    assert "local_moment" in result["reliable_observables"]
    assert (abs(values - MOMENT) < 4 * errors).all() and (errors < 0.02).all()


def test_compare_reads_and_judges_it(printed):
    assert [json.loads(printed[name])["verdict"] for name in ("right", "wrong")] == ["agrees", "differs"]


def test_the_report_draws_it(printed):
    assert "local moment" in printed["panels"] and "moments" in printed["profiles"]
