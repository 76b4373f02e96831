from xml.etree import ElementTree

import pytest

from fermijump import exact_curve, load_model


def test_map(cli, examples):
    printed = cli("map", examples / "dimer.toml", "--json").json
    assert {"jump": "w0 w1", "rate": -1.0}.items() <= printed["channels"][2].items()
    assert printed["kappa"] == pytest.approx(6.343, abs=1e-3)
    assert "κ = 4γ_A + 2E ≤" in cli("map", examples / "square4x4.toml").out


def test_exact(cli, examples):
    assert cli("exact", examples / "dimer.toml", "--json").json["energy"] == pytest.approx(-4.828427)
    assert "degeneracy        1" in cli("exact", examples / "dimer.toml").out


def test_run_agrees_at_short_times(cli, examples):
    outcome = cli("run", examples / "dimer.toml", "--method", "poisson", "--time", 0.2, "--json")
    printed, exact = outcome.json, exact_curve(load_model(examples / "dimer.toml"), [0.2]).energy[0]
    assert (outcome.code, printed["reliable"], printed["warnings"]) == (0, True, [])
    assert abs(printed["energy"] - exact) < 4 * printed["energy_error"] < 0.1


@pytest.mark.parametrize("count", [2, 2000])
def test_an_unreliable_run_is_a_result(cli, examples, count):
    command = ["run", examples / "chain4.toml", "--method", "poisson", "--time", 5, "--trajectories", count]
    outcome = cli(*command, "--json")
    assert (outcome.code, outcome.json["reliable"]) == (0, False) and outcome.json["warnings"][0] in outcome.err
    assert "UNRELIABLE" in cli(*command).out


def test_verify_selects_and_writes_junit(cli, tmp_path):
    outcome = cli("verify", "--claim", "eq-24,eq-25", "--claim", "table-1-*", "--json", "--junit", tmp_path / "out.xml")
    verdicts = {claim["id"]: claim["verdict"] for claim in outcome.json["claims"]}
    assert (outcome.code, len(verdicts), verdicts["eq-24"], verdicts["eq-25"]) == (0, 5, "erratum", "definition")
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.get("skipped")) == ("5", "0", "1")


def test_the_columns_of_verify_have_headings(cli):
    heading, row, *_ = cli("verify", "--claim", "eq-11").out.splitlines()
    assert heading.split() == ["verdict", "where", "claim", "residual"] and len(heading) == len(row)


def test_a_wrong_rule_exits_1_and_its_name_stays_text(cli, write, tmp_path):
    rules = write('[[rules]]\nname = "<b>\\u001b[31m"\nterm = "[0^ 0]"\njumps = ["w0"]\nrates = [1]', "rules.toml")
    outcome = cli("verify", "--rules", rules, "--junit", tmp_path / "out.xml")
    assert outcome.code == 1 and "leftover: - 1 [0^ 0]" in outcome.out and "[0.5]" in outcome.out
    assert "\x1b" not in outcome.out
    assert ElementTree.parse(tmp_path / "out.xml").find(".//testcase[failure]").get("name") == "<b>\\x1b[31m"


def test_derive_prints_a_rule_file(cli, write):
    derived = cli("derive", "-1 [0^ 2] - 1 [2^ 0]")
    assert (derived.code, cli("verify", "--rules", write(derived.out)).code) == (0, 0)
    refused = cli("derive", "[0^ 1^] + [1 0]")
    assert refused.code == 1 and "particle number" in refused.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["exact", "missing.toml"], "missing.toml: cannot read the file"),
        (["exact", "square8x8.toml"], "past the limit"),
        (["exact", "."], "found no model"),
        (["run", "dimer.toml", "--method", "paper", "--time", "1", "--dt", "0.5"], "must be below 1"),
        (["run", "dimer.toml", "--start", "papre"], "did you mean 'paper'"),
        (["run", "dimer.toml", "--time", "0.1", "--out", "dimer.toml"], "as a folder"),
        (["run", "dimer.toml", "--scheduler", "foo://127.0.0.1"], "cannot reach a Dask scheduler"),
        (["plan", "dimer.toml", "--tolerance", "-1"], "positive number"),
        (["verify", "--claim", "eq-244"], "did you mean 'eq-24'"),
        (["verify", "--rules", "dimer.toml"], "unknown key"),
        (["derive", "[0^ 1] junk"], "cannot read ' junk'"),
        (["merge", "."], "task.json"),
        (["report", "--redraw", "dimer.toml"], "not the report.json"),
        (["report", "dimer.toml", "--figure-2"], "takes no study"),
        (["report", "--redraw", "dimer.toml", "--figure-2"], "takes only --out"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, examples, monkeypatch, arguments, cause):
    monkeypatch.chdir(examples)
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1) and cause in outcome.err
