"""What an FCIDUMP shows of its symmetry and of its end, and integrals with only fourfold symmetry."""

import itertools
import warnings

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, scf

from fermijump import InputError, Model, exact_curve, ground_state, load_model, run, write_fcidump
from fermijump.model.unravelling.choice import recipe_of
from fermijump.verify.comparisons import mapping_mismatch

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

OVER_SITES = Model.from_lattice("chain", 3, boundary="periodic", U=4, particles=(1, 1))
MOMENTA = [at for at in itertools.product((1, 2, 3), repeat=4) if (at[0] - at[1] + at[2] - at[3]) % 3 == 0]
ONE_OF_FOUR = [(i, j, k, l) for i, j, k, l in MOMENTA if (i, j, k, l) >= max((j, i, l, k), (k, l, i, j), (l, k, j, i))]


def ring(listed, keys=""):
    """The ring of `OVER_SITES`, over momenta."""
    rows = "".join(f"{4 / 3} {i} {j} {k} {l}\n" for i, j, k, l in listed)
    return f"&FCI NORB=3,NELEC=2,MS2=0,{keys}\n&END\n{rows}-2 1 1 0 0\n1 2 2 0 0\n1 3 3 0 0\n0 0 0 0 0\n"


def dimer(rows, keys="", end="-1.1 1 1 0 0\n-0.6 2 2 0 0\n0.5 0 0 0 0\n"):
    return f"&FCI NORB=2,NELEC=2,MS2=0,{keys}\n&END\n0.6 1 1 1 1\n0.7 2 2 2 2\n{rows}\n{end}"


@pytest.fixture
def read(write):
    return lambda text: load_model(write(text, "FCIDUMP"))


def test_a_guess_of_four_is_named_and_the_other_offered(read):
    exact = ground_state(OVER_SITES).energy
    with pytest.warns(UserWarning, match="taken to have 4 equal images.*add PERMSYM=8"):
        assert ground_state(read(ring(ONE_OF_FOUR))).energy == pytest.approx(exact, abs=1e-12)
    for text in (ring(ONE_OF_FOUR, "PERMSYM=4"), ring(MOMENTA), ring(MOMENTA, "IGENERAL=1")):
        assert ground_state(read(text)).energy == pytest.approx(exact, abs=1e-12)
    assert ground_state(read(ring(ONE_OF_FOUR, "PERMSYM=8"))).energy < exact - 0.5


def test_a_guess_of_eight_is_named_and_the_other_offered(read):
    real = read(dimer("0.2 2 1 2 1"))
    with pytest.warns(UserWarning, match="taken to have 8 equal images.*add PERMSYM=4"):
        assert read(dimer("0.2 2 1 1 2")).fingerprint == real.fingerprint
        assert read(dimer("0.2 2 1 1 2\n0.2 1 2 2 1")).fingerprint == real.fingerprint
    assert read(dimer("0.2 2 1 1 2", "PERMSYM=8")).fingerprint == real.fingerprint
    assert len(read(dimer("0.2 2 1 1 2", "PERMSYM=4")).scattering) == len(real.scattering) - 2


def test_real_orbitals_in_a_mixed_order_stay_eightfold(read):
    with pytest.warns(UserWarning, match="taken to have 8"):
        mixed = read(ring([(2, 1, 1, 2), (3, 1, 3, 1)]))
    assert mixed.fingerprint == read(ring([(2, 1, 2, 1), (3, 1, 3, 1)])).fingerprint


def test_labels_of_lz_count_only_if_the_integrals_conserve_them(read):
    assert read(dimer("0.2 2 1 2 1", "SYMLZ=1,-1")).fingerprint == read(dimer("0.2 2 1 2 1")).fingerprint
    assert read(dimer("0.2 2 1 1 2", "SYMLZ=1,-1")).fingerprint == read(dimer("0.2 2 1 1 2", "PERMSYM=4")).fingerprint


def test_unequal_twins_show_four_images_unless_they_look_like_the_physicists_order(read):
    rows = "0.2 2 1 1 2\n0.1 2 1 2 1"
    assert read(dimer(rows)).fingerprint == read(dimer(rows, "PERMSYM=4")).fingerprint
    with pytest.raises(InputError, match="order may be that of physicists"):
        read(dimer("0.2 2 1 1 2\n0.2 2 2 1 1\n0.6 2 1 2 1"))
    with pytest.warns(UserWarning, match="taken to have 4"):
        read(dimer("0.6 2 1 2 1\n0.6 1 2 1 2"))


def test_a_twin_lost_below_the_writers_threshold_shows_nothing(read):
    assert len(read(dimer("1e-12 2 1 1 2")).scattering) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (dimer("", "PERMSYM=2"), "must be 4 or 8"),
        (dimer("", "PERMSYM=4,IGENERAL=1"), "not stand beside IGENERAL"),
        (dimer("0.2 2 1 2 1", "IGENERAL=1"), "not Hermitian"),
        (dimer("0.2 2 1 0 0", "ITGENERAL=1"), "not Hermitian"),
        (dimer("", "IGENERAL=1,UHF=T"), "needs blocks"),
        (dimer("0.2 2 1 1 1", "UHF=T"), "spin up on the odd indices"),
        (dimer("0 0 0 0 0\n" * 5, "IUHF=1"), "needs the blocks up-up"),
        (dimer("", "IOTHER=1"), "may change what the integrals mean"),
        (dimer("0.2 2 1 -1 -1"), "name no integral"),
        (dimer("0.2 2 1 2 1", end="-1.1 1 1 0 0\n"), "orbital 2 has no one-electron diagonal"),
        (dimer("", end="-1.1 1 1"), "line 6: .*looks cut short"),
        (dimer("0.0 0 0 0 0", "IUHF=1", end=""), "looks cut short"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_lattice_without_a_core_line_is_read_with_a_warning(read):
    whole = read(dimer("", end="-1 1 1 0 0\n-1 2 1 0 0\n0 0 0 0 0\n-0.3 1 0 0 0\n"))
    with pytest.warns(UserWarning, match="may be cut short"):
        assert read(dimer("", end="-1 1 1 0 0\n-1 2 1 0 0\n")).fingerprint == whole.fingerprint
    with pytest.warns(UserWarning, match="may be cut short"):
        assert len(read(dimer("0.2 2 1 2 1", end="-1 2 1 0 0\n")).scattering) == 4


@pytest.mark.parametrize("field", [0.0, 0.3], ids=["restricted", "blocks"])
def test_no_cut_passes_in_silence(read, tmp_path, field):
    model = Model.from_lattice("chain", 2, U=4, V=1, mu=0.2, h=field, particles=(1, 1))
    with warnings.catch_warnings(action="ignore"):
        write_fcidump(Model(model.one_body, model.interaction, (1, 1), constant=2.0), tmp_path / "whole")
    text = (tmp_path / "whole").read_text(encoding="utf-8").rstrip()
    assert read(text).constant == 2
    for length in range(len(text)):
        with pytest.raises((InputError, UserWarning)):
            read(text[:length])


@pytest.mark.parametrize("unravelling", ["table", "canonical"])
def test_fourfold_integrals_are_mapped_and_sampled_rightly(read, unravelling):
    model = read(ring(MOMENTA))
    for odd in (False, True):
        assert mapping_mismatch(model, dressed=True, odd=odd, recipe=recipe_of(unravelling)) < 1e-10
    result = run(model, method="drift", time=0.05, trajectories=20_000, unravelling=unravelling, workers=1)
    exact, mirrored = (exact_curve(own, [0.05]).energy[0] for own in (model, read(ring(MOMENTA, "PERMSYM=8"))))
    assert abs(result.energy - exact) < 4 * result.energy_error < abs(result.energy - mirrored)


def test_a_molecule_fits_into_terms(write):
    molecule = gto.M(atom=[("H", (0, 0.1 * n * n, n)) for n in range(6)], basis="sto-3g", verbose=0)
    orbitals = (field := scf.RHF(molecule).run()).mo_coeff
    h, eri = orbitals.T @ field.get_hcore() @ orbitals, ao2mo.restore(1, ao2mo.full(molecule, orbitals), 6)
    products = [f"{molecule.energy_nuc()} []"]
    products += [f"{v} [{2 * p + a}^ {2 * q + a}]" for (p, q), v in np.ndenumerate(h) for a in (0, 1)]
    for ((p, q, r, s), v), a, b in itertools.product(np.ndenumerate(eri), (0, 1), (0, 1)):
        products.append(f"{v / 2} [{2 * p + a}^ {2 * r + b}^ {2 * s + b} {2 * q + a}]")
    model = load_model(write(f'sites = 6\nparticles = [3, 3]\n[[terms]]\noperator = "{" + ".join(products)}"'))
    assert ground_state(model).energy == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-8)
