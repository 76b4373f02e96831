"""Folders of HPhi and mVMC, and logs of HANDE, ipie, block2 and TeNPy, simulated in `other_runs`."""

import re

import numpy as np
import other_runs as runs
import pytest

from fermijump import InputError, Model, compare, testing
from fermijump.verify.compare.programs.detection import run_model

RING = Model.from_lattice("chain", 4, boundary="periodic", U=4, particles=(2, 2))
LOGS = {
    "fciqmc.out": runs.write_fciqmc,
    "dmqmc.out": runs.write_dmqmc,
    "ipie.out": runs.write_ipie,
    "estimates.0.h5": runs.write_ipie,
    "block2.out": runs.write_block2,
    "tenpy.log": runs.write_tenpy,
}


def causes(found):
    return {cause.id for cause in found.explanations}


def change_line(path, number, change):
    lines = path.read_text().split("\n")
    lines[number - 1] = change(lines[number - 1])
    path.write_text("\n".join(lines))


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"exct": 3}, 68),
        ({"degrees": 60.0, "particles": (2, 1)}, 66),
        ({"method": "Lanczos", "exct": 2}, 1),
        ({"method": "FullDiag", "particles": None, "mu": 1.0}, 524),
        ({"particles": (2, 1)}, 1),  # degenerate, so that only the energy is defined
    ],
)
def test_hphi(tmp_path, options, rows):
    found = compare(runs.write_hphi(tmp_path, **options))
    assert (found.verdict, found.program, sum(row.exact is not None for row in found.rows)) == ("agrees", "HPhi", rows)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"U": 4.4}, "other-coupling"), ({"t": -1}, "hopping-sign"), ({"degrees": 60.0, "phase0": -60.0}, "flux-sign")],
)
def test_hphi_with_a_changed_input(tmp_path, options, cause):
    found = compare(runs.write_hphi(tmp_path, **options))
    assert (found.verdict, causes(found)) == ("differs", {cause})


@pytest.mark.parametrize(("name", "method"), [("zvo_cisajscktalt_eigen0.dat", "CG"), ("Eigenvalue.dat", "FullDiag")])
def test_one_changed_row_of_hphi_is_placed(tmp_path, name, method):
    path = runs.write_hphi(tmp_path, method) / "output" / name
    change_line(path, 20, lambda line: re.sub(r"\.[0-9]{3}", ".777", line, count=1))
    found = compare(tmp_path)
    assert (found.verdict, found.explanations) == ("differs", ()) and f"{name}, line 20" in found.summary


def test_exact_takes_the_model_of_a_folder(cli, tmp_path):
    assert f"{runs.ENERGY:.10f}"[:-1] in cli("exact", runs.write_hphi(tmp_path)).out


def test_the_two_inputs_of_hphi_must_be_of_one_run(tmp_path):
    runs.write_expert_input(runs.write_hphi(tmp_path))
    testing.assert_agrees(tmp_path)
    assert run_model(tmp_path)[0].fingerprint == RING.fingerprint
    runs.write_expert_input(tmp_path, U=5.0)
    assert compare(tmp_path).summary.startswith("stan.in and namelist.def differ in the interaction")
    assert compare(tmp_path / "stan.in", tmp_path).verdict == "agrees"
    change_line(tmp_path / "stan.in", 4, lambda line: "")
    with pytest.raises(InputError, match=r"stan\.in may be cut short"):
        compare(tmp_path)


@pytest.mark.parametrize("method", ["TPQ", "cTPQ"])
def test_tpq_gives_canonical_means(tmp_path, method):
    """So many samples would show the bias of a plain mean at HPhi's own β."""
    found = compare(runs.write_tpq(tmp_path, samples=150, steps=70, method=method))
    assert found.verdict == "agrees" and len({row.beta for row in found.rows}) > 2
    (row, *_) = compare(tmp_path, beta=1).rows
    assert (row.beta, row.exact) == (1, pytest.approx(runs.thermal_energy(1)))
    with pytest.raises(InputError, match="only for β from"):
        compare(tmp_path, beta=50)


def test_tpq_that_is_wrong_edited_or_unfinished(tmp_path):
    assert compare(runs.write_tpq(tmp_path, U=5.0), seconds=1e-9).verdict == "differs"
    path = runs.write_tpq(tmp_path) / "output" / "SS_rand11.dat"
    path.write_text(path.read_text()[:1000])
    assert "SS_rand11.dat" in (found := compare(tmp_path)).notes[0] and found.verdict == "agrees"
    change_line(path.with_name("SS_rand3.dat"), 40, lambda line: "7" + line)
    assert compare(tmp_path).summary.startswith("SS_rand3.dat, line 40")


@pytest.mark.parametrize(
    ("options", "verdict", "expected"),
    [
        ({}, "agrees", set()),
        ({"measurements": 10}, "agrees", set()),
        ({"above": 0.04}, "differs", {"not-converged"}),
        ({"above": -0.04, "measurements": 10}, "differs", {"below-ground-state"}),
    ],
)
def test_mvmc(tmp_path, options, verdict, expected):
    found = compare(runs.write_mvmc(tmp_path, **options), seconds=1e-9)
    assert (found.verdict, causes(found), found.program) == (verdict, expected, "mVMC")
    assert abs(found.bias - options.get("above", 0)) < 4 * found.bias_error < 0.02


def test_a_variational_state_may_have_other_correlations(tmp_path):
    for path in (runs.write_mvmc(tmp_path, measurements=10) / "output").glob("zvo_cisajs_*"):
        change_line(
            path, 1, lambda line: re.sub(r"0\.(49|50)", lambda own: f"{float(own[0]) + 0.02:.2f}", line, count=1)
        )
    found = compare(tmp_path)
    assert found.verdict == "inconclusive" and "variational" in found.summary


@pytest.mark.parametrize("name", LOGS)
def test_logs(tmp_path, name):
    right = compare(RING, LOGS[name](tmp_path / name))
    assert right.verdict == "agrees" and right.program and compare(RING, tmp_path).bias == right.bias
    for off, cause in ((0.06, "not-converged"), (-0.06, "below-ground-state")):
        found = compare(RING, LOGS[name](tmp_path / name, off), seconds=1e-9)
        assert (found.verdict, causes(found)) == ("differs", {cause} if name.startswith(("block2", "tenpy")) else set())


@pytest.mark.parametrize("name", LOGS)
def test_a_log_that_is_cut_short_is_never_misread(tmp_path, name):
    whole = LOGS[name](path := tmp_path / name).read_bytes()
    for length in np.linspace(len(whole) / 2, len(whole) - 1, 12).astype(int):
        path.write_bytes(whole[:length])
        try:
            found = compare(RING, path, seconds=1e-9)
        except InputError as error:
            assert name.endswith(".h5") and "cut short" in str(error)
            continue
        assert found.verdict == "agrees" or (causes(found) == {"not-converged"} and found.bias < 0.03)


def test_hande_names_what_it_ran(tmp_path):
    found = compare(RING, runs.write_fciqmc(tmp_path / "hande.out", off=0.1, U=4.3), seconds=1e-9)
    assert found.summary.startswith("hande.out has U = 4.3, and the model 4.")
    for key, value in (("ipdmqmc", True), ("all_spin_sectors", True), ("nsym", 4)):
        with pytest.raises(InputError, match=key if value is True else "all_sym_sectors"):
            compare(RING, runs.write_dmqmc(tmp_path / "hande.out", **{key: value}))


def test_folders_without_a_model_or_without_results(tmp_path):
    with pytest.raises(InputError, match="found no model"):
        compare(tmp_path)
    with pytest.raises(InputError, match="found no output"):
        compare(RING, tmp_path)
    runs.write_expert_input(tmp_path)
    with pytest.raises(InputError, match="no result that is whole"):
        compare(tmp_path)
