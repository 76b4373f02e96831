"""Judging other programs' numbers. The wrong numbers are those of public bug reports."""

import contextlib
import json
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fermijump import InputError, Model, compare, exact_curve, ground_state, testing

DIMER = Model.from_lattice("chain", 2, U=4, particles=(1, 1))
EXACT = 2 - 8**0.5


def ring(sites, particles, U=4, **options):
    return Model.from_lattice("chain", sites, boundary="periodic", U=U, particles=particles, **options)


def causes(found):
    return {cause.id for cause in found.explanations}


@pytest.mark.parametrize(
    ("model", "theirs", "expected"),
    [
        (ring(3, (1, 1)), "-2", {"hopping-sign"}),
        (ring(2, (1, 1)), "-0.8284271247", {"single-short-bond"}),
        (ring(4, (2, 2)), "-2.7205662327", {"no-jordan-wigner", "other-boundary"}),
        (
            Model.from_bonds(4, [(0, 1), (1, 2), (2, 3), (3, 0)], U=4, particles=(2, 2)),
            -2.7205662327,
            {"other-boundary"},
        ),
        (ring(4, (2, 2)), "-3.4185507189", {"other-sector"}),
        (DIMER, "-2.8284271247", {"shifted-interaction"}),
        (DIMER, "-1.41421356", {"shifted-interaction", "per-site"}),
        (ring(4, (2, 2), mu=2), "-2.1027(1)", {"without-mu"}),
        (ring(4, (2, 2)), "-1.80642385", {"excited-level"}),
        (DIMER, "-2.47213595", {"doubled-hopping"}),
        (DIMER, "-0.47213595", {"doubled-interaction"}),
    ],
)
def test_each_mistake_is_named(model, theirs, expected):
    found = compare(model, energy=theirs)
    assert found.verdict == "differs" and expected <= causes(found)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"energy": "-0.8284"}, "agrees"),
        ({"energy": "-0.82"}, "agrees"),
        ({"energy": "-0.8285"}, "differs"),
        ({"energy": EXACT}, "agrees"),
        ({"energy": -0.83, "error": 0.01}, "agrees"),
        ({"energy": "−0,87(1)"}, "differs"),
        ({"energy": -2.8, "error": 2}, "inconclusive"),
        ({"energy": -2.8, "error": 0.5}, "differs"),
    ],
)
def test_one_number(options, verdict):
    found = compare(DIMER, **options)
    assert (found.verdict, found.explanations) == (verdict, ())


@pytest.mark.parametrize(
    "text",
    [
        "energy,error\n-0.83,0.01\n-0.82,0.02\n",
        "My results, run 7\n\nE_tot;Err;Note\n-0,83;0,01;a\n-0,82;0,02;b\n;;\n",
        "# dimer\n#  E   dE\n -8.3D-1  1.0D-2 # first\n -0.82  0.02\nfinished\n",
        "Energy [t]\tseed\n−0.83(1)\t1\n−0.82(2)\t2\n",
        "energy\n-0,83 ± 0,01\n-0,82 +/- 0,02\n",
        '"energy","std err"\n"-0,83","0,01"\n"-0,82","0,02"\n',
        "| energy | error |\n|---|---|\n| -0.83 | 0.01 |\n| -0.82 | 0.02 |\n",
        "-0.83 0.01\n-0.82 0.02\n",
        '[{"energy": -0.83, "energy_err": 0.01}, {"energy": -0.82, "energy_err": 0.02}]',
        '{"program": "mine", "E": [-0.83, -0.82], "sigma": [0.01, 0.02]}',
        '{"energy": -0.83, "error": 0.01}\n{"energy": -0.82, "error": 0.02}\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_as_people_write_them(write, text, encoding):
    rows = compare(DIMER, write(text.replace("\n", "\r\n").encode(encoding), "results.txt")).rows
    assert [(row.value, row.error) for row in rows] == [(-0.83, pytest.approx(0.01)), (-0.82, pytest.approx(0.02))]


@pytest.mark.parametrize("name", ["double_occ", "Double occupancy", "docc", "E_kin", "density", "energy/site"])
def test_an_error_column_goes_with_its_observable(name):
    value, error = compare(DIMER, {name: [0.1], f"{name}_err": [0.01]}, seconds=1e-9).columns.values()
    assert error == f"the standard error of {value}"


def test_tables_from_python_and_columns_by_choice():
    frame = pandas.DataFrame({"mine": [-0.83, -0.82], "spread": [0.01, 0.02], "walltime": [3, 4]})
    found = compare(DIMER, frame, columns={"energy": "mine", "error": 2})
    assert list(found.columns.values()) == ["the total energy", "the standard error of the total energy", "not used"]
    for options in (
        {"results": frame.to_numpy()[:, :2]},
        {"energy": frame["mine"], "error": frame["spread"].to_numpy()},
    ):
        assert compare(DIMER, **options).bias == found.bias == pytest.approx(-0.828 - EXACT, abs=2e-4)


@pytest.mark.parametrize("name", ["U", "t", "V", "mu", "h", "J", "t2"])
def test_a_scan_over_each_coupling(name):
    base = {"U": 3, "t": 1, "V": 0.5, "mu": 0.2, "h": 0.1, "J": 0.3, "t2": 0.2}
    levels = [ground_state(ring(5, (2, 1), **base | {name: value})) for value in (0.4, 1.5)]
    table = {"hopping" if name == "t" else name: [0.4, 1.5], "energy": [own.energy for own in levels]}
    table["docc"] = [own.observables.double_occupancy.mean() for own in levels]
    assert compare(ring(5, (2, 1), **base), table).verdict == "agrees"
    for wrong in ({"energy": table["energy"][::-1]}, {"docc": np.add(table["docc"], 1e-4)}):
        assert compare(ring(5, (2, 1), **base), table | wrong, seconds=0.1).verdict == "differs"


def test_curves_and_the_papers_time_step():
    model, times = DIMER.with_particles(None), [0.2, 0.4, 0.6]
    for dt, verdict, expected in [(None, "agrees", set()), (0.05, "differs", {"time-step"})]:
        energies = exact_curve(model, times, start="paired", dt=dt).energy
        table = {"t": times, "energy": energies, "error": 1e-5} | ({"dt": dt} if dt else {})
        found = compare(model, table, start="paired")
        assert (found.verdict, causes(found), found.against) == (verdict, expected, "the exact curve")


@pytest.mark.parametrize(("order", "offset", "verdict"), [(1, 0, "agrees"), (2, 0, "agrees"), (2, 0.03, "differs")])
def test_extrapolation_to_zero_step(order, offset, verdict):
    steps = np.repeat([0.05, 0.1, 0.2, 0.3, 0.4], 3)
    noise = np.random.default_rng(0).normal(size=15) * 0.002
    energies = EXACT + offset + 1.5 * steps**order - 2 * steps ** (2 * order) * (order - 1) + noise
    found = compare(DIMER, {"dtau": steps, "energy": energies, "error": 0.002})
    (fit,) = found.extrapolations
    assert (found.verdict, fit.order, fit.is_order_resolved) == (verdict, order, True)
    assert abs(found.bias - offset) < 4 * found.bias_error and ("time-step" in causes(found)) == (not offset)


def test_error_bars_that_are_too_small():
    energies = EXACT + np.random.default_rng(0).normal(size=20) * 0.01
    found = compare(DIMER, energy=energies, error=0.002)
    assert (found.verdict, causes(found)) == ("differs", {"small-error-bars"}) and 3 < found.scatter.ratio < 7


def test_the_false_alarm_rate_does_not_grow_with_the_rows():
    generator, exact = np.random.default_rng(0), {U: (U - np.hypot(U, 4)) / 2 for U in range(1, 7)}
    alarms, trials, rate = 0, 400, 0.1
    for _ in range(trials):
        U = generator.choice(list(exact), generator.integers(1, 15))
        energies = np.array([exact[own] for own in U]) + 0.003 * generator.normal(size=len(U))
        table = {"U": U, "energy": energies, "error": 0.003}
        alarms += compare(DIMER, table, false_alarm_rate=rate, seconds=1e-9).verdict == "differs"
    assert abs(alarms - rate * trials) < 3.5 * np.sqrt(trials * rate * (1 - rate))


def test_a_reference_stands_in_for_a_large_model():
    model = Model.from_lattice("square", (8, 8), boundary="periodic", U=4, particles=(32, 32))
    assert compare(model, energy="-55.07(1)", reference="-55.063(4)").verdict == "agrees"
    assert causes(compare(model, energy="-119.06(1)", reference="-55.063(4)")) == {"shifted-interaction"}
    with pytest.raises(InputError, match="--reference"):
        compare(model, energy=-55, beta=1)


def test_the_assertion():
    testing.assert_agrees(DIMER, energy=EXACT)
    with pytest.raises(AssertionError, match=r"these numbers fit U\(n↑−½\)\(n↓−½\)"):
        testing.assert_agrees(DIMER, energy=EXACT - 2)
    with pytest.raises(AssertionError, match="inconclusive"):
        testing.assert_agrees(DIMER, energy=-1, error=3)


def test_the_command(cli, examples, write, tmp_path):
    results = write("<b>,E,err\n=1,-2.82843,0.00002\n", "mine.csv")
    files = "--junit", tmp_path / "out.xml", "--out", tmp_path / "page"
    outcome = cli("compare", examples / "dimer.toml", results, "--json", *files)
    assert (outcome.code, outcome.json["verdict"]) == (1, "differs") and outcome.json["explanations"][0].keys() == {
        "id",
        "text",
    }
    assert ElementTree.parse(tmp_path / "out.xml").find("testsuite").get("failures") == "1"
    page = (tmp_path / "page" / "index.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page and "<img" in page
    assert json.loads((tmp_path / "page" / "comparison.json").read_text(encoding="utf-8"))["version"] == 1
    assert cli("compare", examples / "dimer.toml", "--energy", "-4.83", "--error", "0.01").code == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no table of numbers"),
        ("a,b\n1,2\n3,4\n", "no column is known"),
        ("energy,E\n-1,-1\n", "may hold the energy"),
        ("energy,error\n-1,0.1\n-1.1,oops\n", "line 3: the energy error must be a number"),
        ("dt,energy\n#DIV/0!,-1\n0.1,-1\n", "line 2"),
        ("energy,error\n-1,-0.1\n", "at least zero"),
        ("energy error\n-1 0.1\n-1 0.1 7\n", "line 3 has 3 cells"),
        ('{"energy": [1, 2], "error": [1]}', "differ in length"),
    ],
)
def test_tables_that_cannot_be_read(write, text, cause):
    with pytest.raises(InputError, match=cause):
        compare(DIMER, write(text, "results.csv"))


PIECES = [
    "",
    ",",
    ";",
    "\n",
    "\t",
    " ",
    "#",
    '"',
    "(",
    "±",
    "-",
    "0",
    "1e999",
    "1e-999",
    "nan",
    "[",
    "{",
    "}",
    "U",
    "\0",
]


@settings(max_examples=400)
@given(
    st.sampled_from(
        [
            "dt,seed,energy,error\n0.1,1,-0.83,0.01\n0.1,2,-0.84,0.01\n0.2,1,-0.85,0.01\n0.3,1,-0.9,0.02\n",
            "U;time;E;docc\n4;0,5;-0,83(2);0,15\n2;1;-1,2(1);0,2\n",
            '[{"energy": -0.83, "error": 0.01, "t": 1}, {"energy": -0.82, "error": 0.02, "t": 2}]',
        ]
    ),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 4), st.sampled_from(PIECES)), min_size=1, max_size=3),
)
def test_any_damage_gives_a_verdict_or_a_refusal(tmp_path_factory, text, edits):
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    (path := tmp_path_factory.getbasetemp() / "damaged.csv").write_text(text, encoding="utf-8")
    with contextlib.suppress(InputError):
        assert 0 <= compare(DIMER, path, seconds=1e-9).p_value <= 1
