"""FCIDUMP and HPhi's standard input. The molecules are made by PySCF, which is also the oracle."""

import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo, fci, gto, scf
from pyscf.tools import fcidump

from fermijump import InputError, Model, ground_state, load_model, write_fcidump


def energy(path):
    return ground_state(load_model(path)).energy


@pytest.fixture(scope="module")
def molecule(tmp_path_factory):
    """Three hydrogen atoms: the lines of their FCIDUMP, and their energy."""
    field = scf.ROHF(gto.M(atom="H 0 0 0; H 0 0 0.9; H 0 0.3 2", basis="sto-3g", spin=1, verbose=0)).run()
    fcidump.from_scf(field, path := str(tmp_path_factory.mktemp("h3") / "FCIDUMP"))
    with open(path, encoding="utf-8") as file:
        return file.read().splitlines()[4:], fci.FCI(field).kernel()[0]


@pytest.mark.parametrize(
    ("header", "change"),
    [
        (" &FCI NORB=  3,NELEC= 3,MS2=1,\n  ORBSYM=1,1,1,\n  ISYM=1,\n &END", list),
        (
            "&fci NORB=3,NELEC=3,MS2= 1,\n ISYM=0,\n /",
            lambda rows: [f"{float(r.split()[0]):.15E}".replace("E", "D") + r[r.index(" ", 2) :] for r in rows],
        ),
        ("&FCI\nNORB=3,\nNELEC=3,\nMS2=1,\nUHF=.FALSE.,\n&END", lambda rows: [*rows[:-1], "-0.5 1 0 0 0", rows[-1]]),
        ("\ufeff$FCI NORB= 3 NELEC= 3 MS2= -1\r\n ISYM=1 UHF=.FALSE.\r\n$END", lambda rows: rows[:-1] + rows),
    ],
    ids=["PySCF", "Fortran exponents", "orbital energies", "no commas, repeats"],
)
def test_restricted_dialects(molecule, write, header, change):
    rows, exact = molecule
    assert energy(write("\n".join([header, *change(rows)]), "any.name")) == pytest.approx(exact, abs=1e-10)


def test_unrestricted_integrals_in_both_layouts(write, tmp_path):
    field = scf.UHF(molecule := gto.M(atom="H 0 0 0; H 0 0 1.2; H 0 0.3 2.5", basis="sto-3g", spin=1, verbose=0)).run()
    (a, b), core, exact = field.mo_coeff, molecule.energy_nuc(), fci.FCI(field).kernel()[0]
    h = [own.T @ field.get_hcore() @ own for own in (a, b)]
    eri = [ao2mo.general(molecule, (x, x, y, y), compact=False).reshape((3,) * 4) for x, y in ((a, a), (a, b), (b, b))]
    with pytest.warns(UserWarning, match="IUHF=1.*PySCF misreads"):
        write_fcidump(Model.from_integrals(h, eri, constant=core, particles=(2, 1)), path := tmp_path / "blocks")
    assert "IUHF=1" in path.read_text(encoding="utf-8") and energy(path) == pytest.approx(exact, abs=1e-10)
    rows = [
        f"{block[p, q, r, s]:.15f} {2 * p + x} {2 * q + x} {2 * r + y} {2 * s + y}"
        for block, x, y in zip(eri, (1, 1, 2), (1, 2, 2), strict=True)
        for p, q, r, s in np.ndindex(3, 3, 3, 3)
    ]
    rows += [f"{h[x - 1][p, q]:.15f} {2 * p + x} {2 * q + x} 0 0" for x in (1, 2) for p, q in np.ndindex(3, 3)]
    text = "\n".join(["&FCI NORB=6,NELEC=3,MS2=1,UHF=.TRUE. &END", *rows, f"{core} 0 0 0 0"])
    assert energy(write(text)) == pytest.approx(exact, abs=1e-10)
    with pytest.raises(InputError, match="add IUHF=1"):
        load_model(write(path.read_text(encoding="utf-8").replace("IUHF=1,", "")))


@pytest.mark.parametrize(
    "model",
    [
        Model.from_lattice("chain", 5, boundary="periodic", U=[4, 3, 2, 1, 5], V=0.7, t2=0.2, mu=0.3, particles=(3, 2)),
        Model.from_lattice("chain", 5, V=1.5, spinless=True, particles=2),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_pyscf_confirms_what_we_write(model, tmp_path):
    write_fcidump(model, path := tmp_path / "FCIDUMP")
    read = fcidump.read(str(path), verbose=False)
    theirs = fci.direct_spin1.kernel(read["H1"], read["H2"], read["NORB"], model.particles, ecore=read["ECORE"])[0]
    assert (ground_state(model).energy, energy(path)) == pytest.approx((theirs, theirs), abs=1e-9)


def test_what_an_fcidump_cannot_hold(tmp_path):
    flipping = Model.from_couplings(np.ones((4, 4)), np.zeros((4, 4)), particles=2)
    for model, cause in [(Model.from_lattice("chain", 2, particles=2), "number of each spin"), (flipping, "flip")]:
        with pytest.raises(InputError, match=cause):
            write_fcidump(model, tmp_path / "FCIDUMP")


HUBBARD, ANY_N = 'model = "Fermion Hubbard"\nmethod = "CG"\nU = 4.0\n', 'model = "HubbardGC"\nmethod = CG\nU = 4\n'
SIX_SITES = "lattice = Triangular\nt = 1\na0W = 3\na0L = 0\na1W = -1\na1L = 2\n"


@pytest.mark.parametrize(
    ("text", "exact", "digits"),
    [
        # The energies are those of HPhi's own tests.
        (HUBBARD + 'L = 4 // a ring\nlattice = "Chain Lattice"\nt = 1.0\nnelec = 4\n2Sz = 0', -2.102748, 1e-6),
        (
            HUBBARD + "lattice = tetragonal\nW = 4\nL = 2\nt0 = 1\nt1 = 1.0, 0.0\nncond = 8\n2SZ = 0\nexct = 3",
            -10.2529529553,
            1e-9,
        ),
        (HUBBARD + "lattice = square\nW = 4\nL = 2\nt = 1\nnelec = 8\nh = 2\nGamma = 1", -12.0689666528, 1e-9),
        (ANY_N + "lattice = triangular\nt = 1\na0w = 1\na0l = 1\na1w = -1\na1l = 2", -10.848858, 1e-6),
        (ANY_N + SIX_SITES + "t' = 0.5", -17.4356927965, 1e-9),
        (ANY_N + SIX_SITES + "h = -3", -15.3140744041, 1e-9),
    ],
)
def test_hphis_energies(write, text, exact, digits):
    assert energy(write(text, "stan.in")) == pytest.approx(exact, abs=digits)


@pytest.mark.parametrize(
    ("keys", "name", "shape", "options"),
    [
        (
            "lattice = chain\nL = 5\nt = 1\nphase0 = 180\nt' = 0.3\nV' = 2",
            "chain",
            5,
            {"boundary": "antiperiodic", "t2": 0.3, "V2": 2},
        ),
        ("lattice = honeycomb\nW = 3\nL = 3\nt = 1\nt' = 0.3", "honeycomb", (3, 3), {"t2": 0.3}),
        ("lattice = kagome\nW = 3\nL = 3\nt = 1\nt' = 0.3", "kagome", (3, 3), {"t2": 0.3}),
        ("lattice = cubic\nW = 3\nL = 3\nHeight = 2\nt = 1\nt' = 0.3", "cubic", (2, 3, 3), {"t2": 0.3}),
        (
            "lattice = ladder\nW = 2\nL = 4\nt0 = 1\nt1 = 1\nt2 = 0.3\nt2' = 0.3",
            "square",
            (4, 2),
            {"boundary": ["periodic", "open"], "t2": 0.3},
        ),
    ],
)
def test_hphis_lattices_have_the_spectra_of_ours(write, keys, name, shape, options):
    theirs = load_model(write(ANY_N + keys))
    ours = Model.from_lattice(name, shape, U=4, **{"boundary": "periodic"} | options)
    for part in ("one_body", "interaction"):
        np.testing.assert_allclose(*(np.linalg.eigvalsh(getattr(model, part)) for model in (theirs, ours)), atol=1e-10)


def test_hphis_bond_onto_its_own_site_and_mvmcs_default_spin(write):
    alone = load_model(write("model = hubbard\nlattice = chain\nL = 1\nt = 1\nV = 0.5\nncond = 2\nNVMCSample = 9"))
    assert (alone.particles, ground_state(alone).energy) == ((1, 1), -4 + 0.5 * 4)


RING = HUBBARD + "lattice = chain\nL = 4\nt = 1\nnelec = 4\n"


def test_an_input_without_a_method_is_mvmcs_and_fixes_the_spin(write):
    assert load_model(write(RING)).particles == 4
    assert load_model(write(RING.replace('method = "CG"', "h = 2"))).particles == (2, 2)


def test_a_fortran_exponent_is_read_where_both_readings_agree(write):
    assert load_model(write(RING.replace("4.0", "4.0d0"))).fingerprint == load_model(write(RING)).fingerprint


DIMER = "&FCI NORB=2,NELEC=2,MS2=0,\n&END\n0.6 1 1 1 1\n0.2 2 1 2 1\n-1.1 1 1 0 0\n-0.6 2 2 0 0\n0.5 0 0 0 0\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RING + "J = 1", "J cannot be honoured"),
        (RING + "t1 = 1", "t1 cannot be honoured"),
        (RING + "t0 = 1", "conflict"),
        (RING + "Uquench = 1", "depend on time"),
        (RING + "phase0 = 90, 1", "must be a number"),
        (RING + "V = 1, 1", "must be a number"),
        (RING + "Gamma = 1\n2Sz = 0", "flips spins"),
        (RING + "2Sz = 1", "both be even"),
        (RING + "mu = 4d-1", "0.4 in Fortran, but 4 for HPhi"),
        (RING + "t' = 1, 2D-1", "0.2 in Fortran, but 2 for HPhi"),
        (RING.replace('method = "CG"', "Gamma = 1"), "without `method` is mVMC's.*flips spins"),
        (RING.encode() + "mu = 1\xb5".encode("latin-1"), "must be a number"),
        (RING + "mue = 1", "did you mean 'mu'"),
        (RING + "mu = 0,5", "must be a number"),
        (RING.replace("Fermion Hubbard", "Kondo"), "only Hubbard"),
        (RING.replace("L = 4", "L = 99999"), "past the limit"),
        (DIMER.replace("&END", ""), "no end"),
        (DIMER.replace("NORB=2", "NORB=1"), "past the 1 orbitals"),
        (DIMER.replace("NORB=2", "NORB=500"), "past the limit"),
        (DIMER.replace("0.2 2", "(0.2,0.1) 2"), "line 4: integrals must be real"),
        (DIMER.replace("0.2 2", "0.3 2 1 2 1\n0.2 2"), "differs from an earlier one"),
        (DIMER[: DIMER.index("-1.1")], "cut short"),
    ],
)
def test_refusals(write, text, cause):
    with pytest.raises(InputError, match=cause):
        load_model(write(text))


PIECES = [
    *"=,/&\n 0123456789-.'\"(e#\0",
    "nan",
    "1e999",
    "9" * 30,
    "NORB=",
    "IUHF=1",
    "0 0 0 0",
    "W",
    "a0W=0\n",
    "[",
    "]",
]


@settings(max_examples=400)
@given(
    st.sampled_from(
        [RING, ANY_N + SIX_SITES, DIMER, 'sites = 2\nbonds = [[0, 1]]\n[[terms]]\noperator = "2 [0^ 0]"\neach = "bond"']
    ),
    st.lists(st.tuples(st.integers(0, 130), st.integers(0, 4), st.sampled_from(["", *PIECES])), min_size=1, max_size=4),
)
def test_any_damage_gives_a_model_or_a_refusal(tmp_path_factory, text, edits):
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    (path := tmp_path_factory.getbasetemp() / "damaged").write_text(text, encoding="utf-8")
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore", UserWarning)
        assert np.isfinite(load_model(path).one_body).all()
