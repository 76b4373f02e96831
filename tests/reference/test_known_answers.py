import numpy as np
import pytest

from fermijump import InputError, Model, ground_state


def ring(sites, particles, **couplings):
    return Model.from_lattice("chain", sites, boundary="periodic", particles=particles, **couplings)


def torus(shape, particles, U):
    return Model.from_lattice("square", shape, boundary="periodic", particles=particles, U=U)


@pytest.mark.parametrize(
    ("model", "energy", "digits"),
    [
        # Traps, each with a closed form or a small dense matrix behind it.
        pytest.param(ring(3, (1, 1), U=4), -3.1231056256, 1e-10, id="sign of the hopping"),
        pytest.param(ring(2, (1, 1), U=4), -2.4721359550, 1e-10, id="periodic axis of length 2"),
        pytest.param(ring(4, (2, 2), U=4), -2.1027484835, 1e-10, id="Jordan-Wigner string and sector"),
        pytest.param(Model.from_lattice("chain", 2, U=4, particles=(1, 1)), -0.8284271247, 1e-10, id="unshifted U"),
        pytest.param(
            Model.from_lattice("chain", 2, t=1e-9, U=4e-9, particles=(1, 1)), -8.284271247e-10, 1e-19, id="tiny"
        ),
        pytest.param(ring(4, (2, 2), U=0.001), -3.9992501016, 1e-10, id="nearly degenerate"),
        pytest.param(Model.from_lattice("chain", 3, U=4, mu=2), -7.236068, 1e-6, id="odd ground state"),
        # Published.
        pytest.param(ring(3, (2, 1), t=3, U=4), -6.652242, 1e-6, id="HPhi tests"),
        pytest.param(torus((4, 2), (4, 4), 4), -10.2529529553, 1e-9, id="HPhi"),
        pytest.param(ring(6, (3, 3), U=4), -3.6687061789, 1e-9, id="Lieb-Wu equations"),
        pytest.param(
            Model.from_lattice("chain", 4, U=2, V=4, particles=(2, 2)), 2.038021794401, 1e-11, id="ffsim tests"
        ),
        pytest.param(
            Model.from_lattice("square", (3, 4), U=8, particles=(6, 6)),
            -4.9132592091,
            1e-9,
            id="ExactDiagonalization.jl",
        ),
        pytest.param(ring(14, (4, 4), U=10), -9.9450939597, 1e-9, id="VarBench 14-ring", marks=pytest.mark.slow),
        pytest.param(torus((4, 4), (4, 4), 4), -17.5348977966, 1e-9, id="VarBench (4, 4)", marks=pytest.mark.slow),
        pytest.param(
            torus((4, 4), (8, 8), 4), -13.6218548212, 1e-9, id="Many-Body Leaderboard", marks=pytest.mark.slow
        ),
        pytest.param(torus((4, 4), (5, 5), 4), -19.5809375254, 1e-9, id="VarBench (5, 5)", marks=pytest.mark.slow),
    ],
)
def test_ground_state_energies(model, energy, digits):
    result = ground_state(model)
    assert result.energy == pytest.approx(energy, abs=digits, rel=0)
    assert result.observables.energy == pytest.approx(energy, abs=digits, rel=0)


def test_a_correlator_carries_its_string():
    assert ground_state(Model.from_lattice("chain", 3, particles=(2, 0))).observables.hopping[0, 2] == pytest.approx(
        -0.5
    )


@pytest.mark.parametrize(("sites", "gap"), [(4, 2), (8, np.sqrt(2))], ids=["dense", "Lanczos"])
def test_a_degenerate_level_is_averaged(sites, gap):
    result = ground_state(ring(sites, (sites // 2, sites // 2)))
    assert (result.degeneracy, result.gap) == (4, pytest.approx(gap))
    np.testing.assert_allclose(result.observables.density, 0.5, atol=1e-7)


def test_a_nearly_degenerate_level_is_split():
    result = ground_state(ring(4, (2, 2), U=0.001))
    assert (result.degeneracy, result.gap) == (1, pytest.approx(3.9992501016 - 3.9992500391, abs=2e-10))


def test_no_hopping_and_no_couplings():
    atoms = ground_state(Model.from_lattice("chain", 8, t=0, U=4, particles=(4, 4)))
    assert (atoms.energy, atoms.degeneracy, atoms.gap) == (0, 70, 4)
    nothing = ground_state(Model.from_lattice("chain", 2, t=0))
    assert (nothing.energy, nothing.degeneracy, nothing.gap) == (0, 16, None)


def test_too_many_states_are_refused():
    irregular = Model.from_lattice("square", (4, 4), U=4, mu=np.arange(16), particles=(8, 8))
    with pytest.raises(InputError, match=r"1.66e\+08 states, past the limit"):
        ground_state(irregular)
