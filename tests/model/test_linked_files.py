"""Inputs made of several files: HPhi's expert mode and Wannier90's tables. And files that are no model."""

import gzip
import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openfermion import FermionOperator, hermitian_conjugated, normal_ordered

from fermijump import InputError, Model, ground_state, load_model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def table(rows):
    return "".join(f"{line}\n" for line in ["=====", f"NRows {len(rows)}", "=====", "=====", "=====", *rows])


def hr(rows, degeneracies=None):
    """Of one orbital."""
    head = f"title\n1\n{len(rows)}\n{degeneracies or ' 1' * len(rows)}\n"
    return head + "".join(f"{x} {y} 0 1 1 {value} 0.0\n" for (x, y), value in rows.items())


HOPS = [f"{i} {s} {(i + step) % 4} {s} 1.0 0.0" for i in range(4) for step in (1, 3) for s in (0, 1)]
EXPERT = {
    "namelist.def": "ModPara m.def\nLocSpin l.def\nTrans t.def\nCoulombIntra u.def\nCalcMod c.def\nOneBodyG absent\n",
    "m.def": "-----\nModel_Parameters 0\n-----\nHPhi_Cal_Parameters\n-----\nNsite 4\n2Sz 0\nNcond 4\nOmegaMax 1 2\n",
    "c.def": "#CalcModel = 0:Hubbard\nCalcType 3\nCalcModel 0\n",
    "l.def": "=====\nNlocalSpin 0\n=====\n=====\n=====\n0 0\n1 0\n2 0\n3 0\n",
    "t.def": table(HOPS),
    "u.def": table([f"{i} 4.000000000" for i in range(4)]),
}
MVMC = EXPERT | {"namelist.def": EXPERT["namelist.def"].replace("CalcMod c.def", "Orbital o\nInJastrow j\nTransSym q")}
SQUARE = {(1, 0): -1.0, (-1, 0): -1.0, (0, 1): -1.0, (0, -1): -1.0}
WANNIER = {"m.toml": 'wannier90 = "x_hr.dat"\nshape = [2, 2]\nU = 1\nparticles = [2, 2]\n', "x_hr.dat": hr(SQUARE)}
STANDARD = {
    "stan.in": "model = Hubbard\nlattice = wannier90\nW = 2\nL = 2\nnelec = 4\n",
    "zvo_geom.dat": "1 0 0\n0 1 0\n0 0 1\n1\n0.5 0.5 0.5\n",
    "zvo_hr.dat": hr(SQUARE),
    "zvo_ur.dat": hr({(0, 0): 1.0, (1, 0): 0.5, (-1, 0): 0.5}),
}


@pytest.fixture
def read(write):
    """The model of the first file, after `old` became `new` in all of them."""

    def call(files, old="", new=""):
        assert not old or any(old in text for text in files.values())
        paths = [write(text.replace(old, new), name) for name, text in files.items()]
        return load_model(paths[0])

    return call


def assert_same_couplings(model, other):
    np.testing.assert_allclose(model.one_body, other.one_body, atol=1e-14)
    np.testing.assert_allclose(model.interaction, other.interaction, atol=1e-14)


def test_expert_mode_gives_hphis_energy(read):
    """The value is that of HPhi's test fulldiag_hubbard_chain."""
    assert ground_state(read(EXPERT)).energy == pytest.approx(-2.102748, abs=1e-6)
    assert read(EXPERT, "Trans t.def", "Trans .\\t.def").fingerprint == read(EXPERT, "NRows 4", "\n#\nN 4").fingerprint


@pytest.mark.parametrize(
    ("files", "old", "new", "particles"),
    [
        (EXPERT, "2Sz 0", "2Sz -2", (1, 3)),
        (EXPERT, "2Sz 0", "", 4),
        (EXPERT, "2Sz 0\nNcond 4", "2Sz -1\nNcond 3", (1, 2)),
        (EXPERT, "2Sz 0\nNcond 4", "Nup 3\nNdown 1", (3, 1)),
        (EXPERT, "CalcModel 0", "CalcModel 3", None),
        (MVMC, "Ncond 4", "Nelectron 1", (1, 1)),
        (MVMC, "2Sz 0", "2Sz -1", 4),
    ],
)
def test_particles_of_expert_mode(read, files, old, new, particles):
    assert read(files, old, new).particles == particles


def test_wannier_hopping_is_that_of_the_lattice(read):
    torus = Model.from_lattice("square", (2, 2), boundary="periodic", U=1, particles=(2, 2))
    assert read(WANNIER).fingerprint == read(STANDARD).fingerprint == torus.fingerprint
    supercell, boundary = [[3, 1], [-1, 3]], ["periodic", "antiperiodic"]
    tilted = Model.from_lattice("square", supercell=supercell, boundary=boundary, U=1)
    assert_same_couplings(read(WANNIER, "shape = [2, 2]", f"supercell = {supercell}\nboundary = {boundary}"), tilted)
    spinless = Model.from_lattice("square", (2, 2), boundary="periodic", mu=0.5, spinless=True)
    assert_same_couplings(read(WANNIER, "U = 1\nparticles = [2, 2]", "mu = 0.5\nspinless = true"), spinless)


def test_hphis_cutoffs_and_weights(read):
    """As in StdFace's Wannier90.c: on four cells R = 3 is dropped, and R = 2 then counts half."""
    files = STANDARD | {"zvo_hr.dat": hr({(r, 0): -1 / abs(r) for r in (1, 2, 3, -1, -2, -3)})}
    for keys, options in [
        ("W = 4", {"t2": 0.25}),
        ("a0W = 4", {"t2": 0.5}),
        ("W = 4\ncutoff_t = 0.3\ncutoff_length_U = 1\nphase0 = 180", {"V": 0.5, "boundary": "antiperiodic"}),
        ("W = 4\ncutoff_length_t = 1.5\ncutoff_length_U = -1\ndoublecounting = none", {"V": 0.5}),
    ]:
        ring = Model.from_lattice("chain", 4, U=1, **{"boundary": "periodic"} | options)
        assert_same_couplings(read(files, "W = 2\nL = 2", keys), ring)


@pytest.mark.parametrize(("pairs", "V"), [(["1 1", "1 2", "2 1", "2 2"], 0.5), (["1 1", "2 1", "1 2", "2 2"], 0.0)])
def test_hphi_measures_lengths_by_the_order_of_the_rows(read, pairs, V):
    """Orbital 1 is 0.1 from orbital 2 of the cell before. StdFace finds that only if the second index runs fastest."""
    rows = [f"{r} 0 0 {own} {0.5 * ((r, own) in [(-1, '1 2'), (1, '2 1')])} 0" for r in (-1, 1) for own in pairs]
    text = "\n".join(["title", "2", "2", "1 1", *rows])
    files = STANDARD | {"zvo_geom.dat": "1 0 0 0 1 0 0 0 1 2 0 0 0 0.9 0 0", "zvo_hr.dat": text, "zvo_ur.dat": text}
    assert read(files).interaction.max() == V


@pytest.mark.parametrize(
    ("files", "old", "new", "warning"),
    [
        (EXPERT, "OneBodyG", "TransSym", "TransSym is not applied"),
        (EXPERT, "3 4.000000000\n", "3 4", "may be cut short"),
        (WANNIER, "-1.0 0.0", "-1.0 0.00001", "taken for noise"),
        (STANDARD, " 1 1 1 1\n", " 2 2 2 2\n", "does not divide"),
        ({name: text for name, text in STANDARD.items() if "ur" not in name}, "", "", "no Coulomb interaction"),
    ],
)
def test_warnings(read, files, old, new, warning):
    with pytest.warns(UserWarning, match=warning):
        read(files, old, new)


COMPLEX = "t\n1\n2\n1 1\n1 0 0 1 1 -1 0.5\n-1 0 0 1 1 -1 -0.5\n"


@pytest.mark.parametrize("cells", [1, 2, 5])
def test_a_complex_band_has_the_momenta_of_its_twist(read, cells):
    files = {"m.toml": f'wannier90 = "x_hr.dat"\nshape = {cells}\ntwist = 0.1\nspinless = true', "x_hr.dat": COMPLEX}
    # As on a named lattice, the hop forwards across the boundary gains the phase: ψ(x + L) = exp(−2πi·twist) ψ(x).
    band = 2 * ((-1 + 0.5j) * np.exp(2j * np.pi * (np.arange(cells) - 0.1) / cells)).real
    assert np.linalg.eigvalsh(read(files).one_body[::2, ::2]) == pytest.approx(np.sort(band))


def test_hphi_turns_the_phase_the_other_way_on_wannier_lattices(read):
    """StdFace's Wannier90.c passes the two sites to StdFace_Hopping in the reverse order of ChainLattice.c."""
    files = STANDARD | {"zvo_hr.dat": COMPLEX}
    hopping = read(files, "W = 2\nL = 2", "W = 3\nphase0 = 90").one_body[::2, ::2]
    assert (hopping[0, 1], hopping[2, 0]) == (-1 + 0.5j, (-1 + 0.5j) * 1j)


def test_complex_rows_of_expert_mode(read):
    hops = ["0 0 1 0 0.6 0.8", "1 0 0 0 0.6 -0.8"]
    pairs = ["0 0 1 0 0 1 1 1 0.0 0.3", "1 1 0 1 1 0 0 0 0.0 -0.3"]
    model = read(EXPERT | {"t.def": table(hops), "u.def": table(pairs)}, "CoulombIntra", "InterAll")
    half = FermionOperator("0^ 2", -0.6 - 0.8j) + FermionOperator("0^ 2 1^ 3", 0.3j)
    assert normal_ordered(model.to_fermion_operator()) == normal_ordered(half + hermitian_conjugated(half))


@pytest.mark.parametrize(
    ("files", "old", "new", "cause"),
    [
        (EXPERT, "0 0 1 0 1.0 0.0", "0 0 1 0 1.0 0.5", "not Hermitian at the hopping `0 0 1 0`"),
        (EXPERT, "0 0 1 0 1.0", "0 0 1 0 2.0", "not Hermitian at the hopping `0 0 1 0`"),
        (EXPERT, "0 0 1 0 1.0", "0 2 1 0 1.0", "out of range"),
        (EXPERT, "3 4.000000000\n", "-1 4.0\n", "out of range"),
        (EXPERT, "3 4.000000000\n", "", "announces 4 rows, and there are 3; it looks cut short"),
        (EXPERT, "NRows 4", "NRows 0", "announces 0 rows"),
        (EXPERT, "NRows 4", "", "begins with five lines"),
        (EXPERT, "1 4.000000000", "1 4d-1", "line 7: expected `i value`"),
        (EXPERT, "Trans t.def", "Trans other.def", "other.def: cannot read the file"),
        (EXPERT, "Trans t.def", "Trans", "a keyword, a space and a value"),
        (EXPERT, "Trans", "Tranz", "did you mean 'trans'"),
        (EXPERT, "Trans t.def\nCoulombIntra u.def", "", "no term of a Hamiltonian"),
        (EXPERT, "OneBodyG", "Trans", "given twice"),
        (EXPERT, "OneBodyG", "TEOneBody", "depend on time"),
        (EXPERT, "CalcMod c.def", "", "neither HPhi's CalcMod"),
        (EXPERT, "CalcModel 0", "CalcModel 1", "only Hubbard"),
        (EXPERT, "CalcType 3", "InputHam 1", "from another file"),
        (EXPERT, "NlocalSpin 0", "NlocalSpin 2", "localised spins"),
        (EXPERT, "Nsite 4", "Nsite 99999", "past the limit"),
        (EXPERT, "Ncond 4", "", "Ncond is needed"),
        (EXPERT, "2Sz 0", "2Sz 1", "both be even"),
        (WANNIER | {"x_hr.dat": COMPLEX}, "-0.5", "0.5", "x_hr.dat: .*not Hermitian"),
        (WANNIER, "\n1 0 0 1 1 -1.0", "\n1 0 0 1 1 -2.0", "not Hermitian"),
        (WANNIER, "\n1 0 0 1 1", "\n2 0 0 1 1", "not Hermitian"),
        (WANNIER, "\n1 0 0 1 1", "\n-1 0 0 1 1", "one block of rows"),
        (WANNIER, "\n1 0 0 1 1", "\n1 0 0 1 2", "one block of rows"),
        (WANNIER, "0 -1 0 1 1 -1.0 0.0\n", "", "looks cut short"),
        (WANNIER, " 1 1 1 1\n", " 1 0 1 1\n", "degeneracies of at least 1"),
        (WANNIER, "title\n", "", "begins with a title"),
        (WANNIER, "title\n1\n4", "title\n1\n99999", "past the limit"),
        (WANNIER, "shape = [2, 2]", "shape = 4", "hops along more than 1"),
        (WANNIER, "shape = [2, 2]", "", "needs a `shape`"),
        (WANNIER, "shape = [2, 2]", "shape = [99, 99]", "past the limit"),
        (WANNIER, "U = 1", "V = 1", "V would be ignored"),
        (STANDARD, "W = 2", "W = 2\nU = 4", "takes U from its `_ur.dat`"),
        (STANDARD, "W = 2", "W = 2\ndoublecounting = hartree", "double counting"),
        (STANDARD, "0.5 0.5 0.5", "", "zvo_geom.dat: expected three lattice vectors"),
        (STANDARD, "1\n0.5 0.5 0.5", "2\n0 0 0 0 0 0", "the geometry has 2"),
        (STANDARD, "1\n0.5 0.5 0.5", "300\n" + "0 0 0\n" * 300, "1,200 sites are past the limit"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(read, files, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(files, old, new)


def saved(save):
    save(file := io.BytesIO(), np.eye(2))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (gzip.compress(b"&FCI NORB=1"), "compressed"),
        (saved(np.savez), "zip archive"),
        (saved(np.save), "NumPy array"),
        (b"\x89HDF\r\n\x1a\n" + bytes(2**20), "HDF5"),
        ("{\\rtf1\\ansi sites = 2}", "rich-text"),
        ("version https://git-lfs.github.com/spec/v1\n", "LFS pointer"),
        ("\n<!DOCTYPE html>", "web page"),
        (hr(SQUARE).replace("\n", "\r\n").encode("utf-16"), "`_hr.dat`.*wannier90 ="),
        ("title\n1.0 0 0\n0 1.0 0\n0 0 1.0\n1\n3\n1 1 1\n", "`_tb.dat`"),
        (STANDARD["zvo_geom.dat"], "`_geom.dat`"),
        ("! a comment\nnum_wann = 3\n", "Wannier90's input"),
        (EXPERT["t.def"], "table of HPhi.*namelist.def"),
        (EXPERT["m.def"], "settings file"),
        (EXPERT["c.def"], "settings file"),
        ("! ALF\n&VAR_lattice\nL1 = 6\n/\n", "ALF's"),
        ("sys = hubbard_k {\n electrons = 4 }", "HANDE's input"),
        ("title\n\nsystem read\nelectrons 2\n", "NECI's input"),
        ("[Molden Format]\n", "Molden"),
        ("2\n\nH 0 0 0\nH 0 0 0.74\n", "XYZ"),
        ("FermionOperator:\n1.0 [0^ 0]", "OpenFermion"),
        (" 0.6 1 1 1 1\n", "without its header"),
        ("&control\n/\n", "Fortran namelist"),
        ("from pyscf import gto\n", "Python script"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_other_kinds_are_refused_by_name(write, content, kind):
    with pytest.raises(InputError, match=f"this is .*{kind}"):
        load_model(write(content))


@settings(max_examples=300)
@given(
    st.sampled_from([(files, name) for files in (EXPERT, WANNIER, STANDARD) for name in files]),
    st.integers(0, 90),
    st.integers(0, 200) | st.integers(0, 3),
    st.sampled_from(["", *"\n 0123-.#(\0é", "nan", "1e999", "9" * 30]),
)
def test_any_damage_gives_a_model_or_a_refusal(tmp_path_factory, target, place, length, piece):
    (files, damaged), folder = target, tmp_path_factory.getbasetemp()
    for name, text in files.items():
        (folder / name).write_text(text[:place] + piece + text[place + length :] if name == damaged else text, "utf-8")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            assert np.isfinite(load_model(folder / next(iter(files))).one_body).all()
        except InputError as error:
            assert str(error).startswith(str(folder))
