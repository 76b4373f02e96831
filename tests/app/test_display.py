"""Results at the terminal and in a notebook."""

import csv
import inspect

import pytest

import fermijump
from fermijump import Model, ground_state, run, testing
from fermijump.model import display

MODEL = Model.from_lattice("chain", 4, U=4, particles=(2, 2))


@pytest.mark.parametrize("solve", [ground_state, lambda model: run(model, trajectories=1000)], ids=["exact", "run"])
def test_a_result_shows_itself(solve):
    result = solve(MODEL)
    assert "-1.9" in repr(result) and "\n" not in repr(result)
    assert "<table" in result._repr_html_() and "double occupancy" in result._repr_html_()
    assert all(axes.has_data() for axes in result.plot().axes)


@pytest.mark.parametrize("command", [["exact"], ["run", "--trajectories", 1000]], ids=lambda command: command[0])
def test_the_table_and_its_csv(cli, examples, tmp_path, command):
    outcome = cli(command[0], examples / "chain4.toml", *command[1:], "--csv", tmp_path / "out.csv")
    assert outcome.code == 0 and "double occupancy" in outcome.out
    with open(tmp_path / "out.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert sum(float(row["value"]) for row in rows if row["observable"] == "density") == pytest.approx(4)
    assert len([row for row in rows if not row["wavevector"]]) == 1 + 8 + 4 + 5 * 16 + 32
    assert list(rows[0])[:9] == ["version", "time", "observable", "i", "j", "value", "error", "reliable", "spin"]
    on_site = [row for row in rows if row["observable"] == "one_body" and row["i"] == row["j"]]
    assert [row["spin"] for row in on_site] == ["0", "1"] * 4
    assert sum(float(row["value"]) for row in on_site) == pytest.approx(4)
    assert "Im" not in outcome.out


def test_what_was_not_measured_is_left_out():
    full = ground_state(MODEL).observables
    old = fermijump.Observables(*list(vars(full).values())[:6])
    assert {row.observable for row in display.observable_rows(old, None)} == set(list(vars(full))[:6])
    assert not any("nan" in line.text for line in display.main_observables(old, None))


FUNCTIONS = [getattr(module, name) for module in (fermijump, testing) for name in module.__all__]
FUNCTIONS += [getattr(Model, name) for name in vars(Model) if name.startswith("from_")]


@pytest.mark.parametrize("function", [*filter(inspect.isroutine, FUNCTIONS)], ids=lambda function: function.__name__)
def test_a_public_function_documents_itself(function):
    text = inspect.getdoc(function)
    arguments = text.partition("Args:")[2]
    assert [name for name in inspect.signature(function).parameters if name not in arguments] == []
    assert "Returns:" in text or "Raises:" in text
