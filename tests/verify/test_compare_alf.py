"""Run folders of ALF, simulated by brute force in `alf_runs`."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from alf_runs import Run, bins_of, geometry, means_and_directions, parameters, wavevectors, write_alf

from fermijump import InputError, Model, compare, thermal_state
from fermijump.verify.compare.programs.alf.lattices import AlfLattice
from fermijump.verify.compare.programs.alf.settings import read_settings
from fermijump.verify.compare.programs.detection import run_model

RING = Run(tau=True, beta=1.5)
PLAIN = Run()


def causes(found):
    return {cause.id for cause in found.explanations}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("run", "kind"),
    [
        (RING, "text"),
        (RING, "analysed"),
        (Run(chem=-0.6, mz=False, checkerboard=False), "text"),
        (Run(symm=False, U=-3.0, chem=0.3), "text"),
        (Run(flux=0.2, tau=True, beta=0.5), "text"),
        (Run(flux=0.2, bulk=False, checkerboard=False), "analysed"),
        (Run(projector=True, tau=True, beta=0.5), "text"),
        (Run(L1=2, L2=2, t=0.5), "hdf5"),
        (Run("N_leg_ladder", 1, 3, chem=0.5, symm=False, tau=True), "hdf5"),
        (Run("N_leg_ladder", 1, 3, chem=0.5, symm=False, tau=True), "text"),
        (Run("N_leg_ladder", 2, 2, chem=0.5, t=0.5), "analysed"),
        (Run("Bilayer_square", 2, 1, chem=0.5, t=0.5), "text"),
        (Run("Triangular", 2, 2, t=0.5), "text"),
    ],
)
def test_the_exact_values_are_those_of_the_runs_own_step(tmp_path, run, kind):
    """With next to no noise, so that a wrong order of two factors would show."""
    found = compare(write_alf(tmp_path, replace(run, directions=1), kinds=[kind], noise=1e-6))
    assert (found.verdict, causes(found), found.program) == ("agrees", {"time-step"}, "ALF")
    assert len(found.rows) > 20 and max(abs(row.value - row.exact) for row in found.rows) < 2e-6
    assert found.identities and all(check.holds for check in found.identities)


def test_the_same_step_of_a_real_run(tmp_path):
    """ALF fd528975 sampled this model. The values are from a separate diagonalisation of its discretised problem."""
    write_alf(tmp_path, PLAIN, bins={"Ener_scal": [np.ones(4), np.array([-3.47, -3.46, -3.48, -3.47])]})
    for old, new in {"L1 = 4": "L1 = 6", "Dtau = 0.25": "Dtau = 0.1", "Beta = 2.0": "Beta = 4.0"}.items():
        edit(tmp_path / "parameters", old, new)
    found = compare(tmp_path)
    assert found.rows[0].exact == pytest.approx(-3.470506, abs=1e-6) and "by -0.0066" in found.explanations[0].text


@pytest.mark.parametrize(("name", "ours", "shape"), [("honeycomb", "honeycomb", (3, 2)), ("kagome", "kagome", (3, 2))])
def test_lattices_too_large_to_simulate_have_our_own_bands(tmp_path, name, ours, shape):
    write_alf(tmp_path, PLAIN, stated={"lattice": name, "L1": shape[0], "L2": shape[1]})
    model, beta = run_model(tmp_path)
    expected = Model.from_lattice(ours, shape, boundary="periodic", U=4, mu=2)
    assert beta == 2 and np.linalg.eigvalsh(model.one_body) == pytest.approx(np.linalg.eigvalsh(expected.one_body))


def test_a_real_step_stays_real(tmp_path):
    """Complex numbers would take four times as long."""
    assert not any(map(np.iscomplexobj, read_settings(write_alf(tmp_path, PLAIN, count=2)).splitting.shares))


def test_the_order_of_the_wavevectors():
    assert AlfLattice.named("square", 6, 4).wavevectors() == pytest.approx(wavevectors(Run(L1=6, L2=4)))
    assert len(AlfLattice.named("honeycomb", 3, 3).wavevectors()) == len(geometry(Run(L1=3, L2=3))[0])


def test_signs_are_divided_out_and_analysed_files_count_once(tmp_path):
    found = compare(write_alf(tmp_path, replace(PLAIN, chem=-0.6), kinds=["text", "analysed"], sign=0.4))
    assert found.verdict == "agrees" and "Ener_scalJ" not in found.columns and "ratio" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("stated", "cause", "text"),
    [
        ({"U": 4.6}, "other-coupling", "U = 4 in place of 4.6"),
        ({"beta": 3.0}, "other-temperature", "β = 2"),
        ({"beta": 0.5}, "other-temperature", "T in place of β"),
        ({"t": -1.0}, "hopping-sign", "opposite sign"),
        ({"chem": 0.3}, "shifted-mu", "μ shifted by -0.3"),
    ],
)
def test_a_changed_setting_is_found(tmp_path, stated, cause, text):
    found = compare(write_alf(tmp_path, PLAIN, stated=stated, noise=0.03))
    assert (found.verdict, causes(found)) == ("differs", {cause}) and text in found.explanations[0].text


def test_a_cause_that_is_not_listed_is_not_named(tmp_path):
    found = compare(write_alf(tmp_path, replace(PLAIN, V=0.3)))
    assert (found.verdict, found.explanations) == ("differs", ())


def test_one_bond_sampled_and_two_measured(tmp_path):
    found = compare(write_alf(tmp_path, Run(L1=2, checkerboard=False, samples_one_bond=True)))
    assert (found.verdict, causes(found)) == ("differs", {"single-short-bond"})


def test_one_changed_correlation_is_placed(tmp_path):
    lines = (write_alf(tmp_path, PLAIN, kinds=["text", "analysed"]) / "SpinZ_eqJR").read_text().split("\n")
    lines[5] = lines[5].replace("-", " ", 1)
    (tmp_path / "SpinZ_eqJR").write_text("\n".join(lines))
    found = compare(tmp_path)
    assert (found.verdict, found.explanations) == ("differs", ()) and "SpinZ_eqJR; r = 1" in found.summary


def test_the_sign_of_a_whole_file(tmp_path):
    bins = bins_of(replace(RING, directions=1))
    bins["Green_tau"][1] *= -1
    found = compare(write_alf(tmp_path, RING, bins=bins))
    assert causes(found) == {"green-sign"} and [own.name for own in found.identities if not own.holds] == [
        "G(0⁺) + G(β⁻)"
    ]


def test_one_file_may_have_a_convention_of_its_own(tmp_path):
    bins = bins_of(run := Run(L1=2, tau=True, beta=0.5, t=0.5, mz=False))
    bins["SpinZ_eq"][1] /= 4
    (cause,) = compare(write_alf(tmp_path, run, bins=bins)).explanations
    assert cause.id == "spin-factor" and cause.text.startswith("in SpinZ_eq,")


def test_an_analysis_must_estimate_what_its_bins_do(tmp_path):
    """This needs no exact value. An earlier analysis, of half the bins, passes."""
    write_alf(tmp_path, PLAIN, kinds=["analysed"], count=10)
    found = compare(write_alf(tmp_path, PLAIN, count=20), reference=-1.49, seconds=1e-9)
    assert {own.name: own.holds for own in found.identities}["analysis of the bins"]
    lines = (tmp_path / "Green_eqJR").read_text().split("\n")
    edit(tmp_path / "Green_eqJR", lines[5], lines[5].replace("E-01", "E-02", 1))
    found = compare(tmp_path, reference=-1.49, seconds=1e-9)
    assert "Green_eqJR = the mean of Green_eq at r = " in found.summary


def test_at_fixed_particle_numbers_a_model_needs_no_mu(tmp_path):
    write_alf(tmp_path, Run(projector=True, beta=0.5))
    for U, verdict in ((4, "agrees"), (5, "differs")):
        model = Model.from_lattice("chain", 4, boundary="periodic", U=U, particles=(2, 2))
        assert compare(model, tmp_path, seconds=1e-9).verdict == verdict


def test_exact_takes_the_model_the_temperature_and_the_step_of_a_folder(cli, tmp_path):
    run = Run(chem=-0.6, mz=False, checkerboard=False)
    (tmp_path / "parameters").write_text(parameters(run))
    model = Model.from_lattice("chain", 4, boundary="periodic", U=4, mu=1.4)
    found, state = json.loads(cli("exact", tmp_path, "--json").out), thermal_state(model, 2.0)
    assert (found["energy"], found["run"]["dtau"]) == (pytest.approx(state.energy), 0.25)
    totals = {own["file"]: own for own in found["run"]["totals"]}
    for name in ("Ener_scal", "Kin_scal", "Pot_scal", "Part_scal"):
        assert totals[name]["at_step"] == pytest.approx(means_and_directions(run)[0][name])
    assert totals["Ener_scal"]["at_zero_step"] == pytest.approx(state.energy + 2 * state.observables.density.sum())
    other = json.loads(cli("exact", tmp_path, "--beta", 1, "--json").out)
    assert other["energy"] == pytest.approx(thermal_state(model, 1.0).energy) and not other["run"]["totals"]
    assert "degeneracy" in cli("exact", tmp_path, "--levels", 1).out
    (tmp_path / "parameters").unlink()
    assert "found no model" in cli("exact", tmp_path).err


def test_a_log_of_other_settings_counts_only_against_numbers_that_do_not_agree(tmp_path):
    (write_alf(tmp_path, PLAIN) / "info").write_text(" Ham_U         :    5.0000000000000000     \n")
    found = compare(tmp_path)
    assert found.verdict == "agrees" and "info says that the run had 5" in found.notes[-1]
    edit(tmp_path / "parameters", "ham_U = 4.0", "ham_U = 4.5")
    assert compare(tmp_path, seconds=1e-9).summary.startswith("parameters has ham_U = 4.5, but info")


def test_a_short_projection_is_not_called_wrong(tmp_path):
    bins = bins_of(run := Run(projector=True, beta=0.5, directions=1), noise=0.01)
    bins["SpinT_eq"][1][:, 0] += 0.01
    bins["SpinT_eq"][1][:, -1] -= 0.01
    write_alf(tmp_path, run, bins=bins)
    assert compare(tmp_path, seconds=1e-9).verdict == "differs"
    edit(tmp_path / "parameters", "Theta = 30.d0", "Theta = 2.d0")
    found = compare(tmp_path)
    assert found.verdict == "inconclusive" and "projection time" in found.summary


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("N_SUN = 2", "N_SUN = 4", "N_SUN = 4"),
        ("N_SUN = 2", "N_Phi = 1", "N_Phi = 1"),
        ("ham_U =", "ham_h0 = 0.1\nham_U =", "ham_h0 = 0.1"),
        ("ham_U =", "ham_V = 0.1\nham_U =", "ham_v"),
        ('ham_name = "Hubbard"', 'ham_name = "Kondo"', "Kondo"),
        ('"Square"', '"Pi_Flux"', "Lattice_type"),
        ("L1 = 4", "L1 = 5", "L1 = 5"),
        ("L1 = 4", "L1 = 99999999*4", "array"),
        ("Symm = .T.", "Symm = 0.5", "symm"),
        ("Dtau = 0.25", "Dtau = -0.25", "Dtau"),
    ],
)
def test_a_setting_that_is_not_understood_is_refused_by_name(tmp_path, old, new, name):
    edit(write_alf(tmp_path, PLAIN) / "parameters", old, new)
    with pytest.raises(InputError, match=name):
        compare(tmp_path)


def test_results_of_another_lattice(tmp_path):
    found = compare(write_alf(tmp_path, PLAIN, stated={"L1": 2}), seconds=1e-9)
    assert found.verdict == "differs" and "Green_eq is of another lattice" in found.summary


@pytest.mark.parametrize(
    "name", ["parameters", "Ener_scal", "Den_eq", "Green_tau", "Ener_scalJ", "Green_eqJK", "Green_R0/g_dat"]
)
def test_a_file_that_is_cut_short_never_differs_and_stays_as_it_is(tmp_path, name):
    run = Run(L1=2, tau=True, beta=0.5, t=0.5)
    whole = (write_alf(tmp_path, run, kinds=["text", "analysed"], count=12) / name).read_bytes()
    outcomes = set()
    for length in np.linspace(0, len(whole) - 3, 9).astype(int):
        (tmp_path / name).write_bytes(cut := whole[:length] + b"\0" * 40 * (length % 2))
        before = sorted(tmp_path.rglob("*"))
        try:
            outcomes.add(compare(tmp_path).verdict)
        except InputError as error:
            outcomes.add("refused" if "parameters" in str(error) else str(error))
        assert (tmp_path / name).read_bytes() == cut and sorted(tmp_path.rglob("*")) == before
    assert outcomes == {"refused" if name == "parameters" else "agrees"}


def test_a_bin_that_a_crash_tore_ends_the_file(tmp_path):
    lines = (write_alf(tmp_path, PLAIN) / "SpinZ_eq").read_text().split("\n")
    (tmp_path / "SpinZ_eq").write_text("\n".join(lines[:123] + lines[130:]))
    found = compare(tmp_path)
    assert found.verdict == "agrees" and "SpinZ_eq has an unfinished bin after 12 whole ones" in found.notes[0]


def test_a_job_that_has_only_begun_or_has_failed(tmp_path):
    with pytest.raises(InputError, match="too few bins"):
        compare(write_alf(tmp_path, PLAIN, count=2))
    bins = bins_of(PLAIN)
    bins["Kin_scal"][1][5] = np.nan
    with pytest.raises(InputError, match="Kin_scal: bin 6 is not a finite number"):
        compare(write_alf(tmp_path, PLAIN, bins=bins))


def test_hdf5_while_it_is_written_and_when_it_is_cut(tmp_path):
    path = write_alf(tmp_path, PLAIN, kinds=["hdf5"]) / "data.h5"
    with h5py.File(path, "a") as file:
        signs = file["Den_eq/sign"][:-1]
        del file["Den_eq/sign"]
        file["Den_eq/sign"] = signs
    assert compare(tmp_path).verdict == "agrees"
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"data\.h5 is cut short"):
        compare(tmp_path)


def test_the_command_prints_the_hamiltonian_and_plots_each_quantity(cli, tmp_path):
    folder = write_alf(tmp_path / "run", Run(L1=2, tau=True, beta=0.5, t=0.5, mz=False))
    outcome = cli("compare", folder, "--out", tmp_path / "page", "--junit", tmp_path / "run.xml")
    assert outcome.code == 0 and "U Σ (n↑ − ½)(n↓ − ½) on 2 sites" in outcome.out and "β = 0.5" in outcome.out
    assert "density × 2" in outcome.out
    figures = {path.stem for path in (tmp_path / "page" / "figures").glob("*.svg")}
    assert {"totals", "green-in-tau", "spin_correlation-in-k-space", "one_body-in-real-space"} <= figures
    assert json.loads((tmp_path / "page" / "comparison.json").read_text(encoding="utf-8"))["beta"] == 0.5
    for options in (("--out", folder), ("--beta", 3), ("--tolerance", 0.1), ("--column", "energy=1")):
        assert cli("compare", folder, *options).code == 2
