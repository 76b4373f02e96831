"""Gibbs states, levels and functions of τ against dense matrices, closed forms and known values."""

import csv
from functools import cache

import by_hand
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logsumexp

from fermijump import InputError, Model, ground_state, spectrum, testing, thermal_state
from fermijump.reference import fock
from fermijump.reference.thermal import symmetry


def ring(sites, **options):
    return Model.from_lattice("chain", sites, boundary="periodic", **options)


@pytest.fixture(autouse=True, scope="module")
def _small_models_use_their_symmetries():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(symmetry, "_WORTH_SPLITTING", 0)
        yield


def allowed_levels(model):
    inside = np.flatnonzero(fock.allowed_states(model))
    return np.linalg.eigvalsh(by_hand.hamiltonian(model)[np.ix_(inside, inside)])


def check_gibbs_state(model, beta):
    found, levels = thermal_state(model, beta), allowed_levels(model)
    by_hand.assert_observables(found.observables, model, by_hand.density_matrix(model, beta))
    logs = -beta * levels - logsumexp(-beta * levels)
    weights = np.exp(logs)
    expected = -logsumexp(-beta * levels) / beta, -weights @ logs, beta**2 * weights @ (levels - weights @ levels) ** 2
    assert (found.free_energy, found.entropy, found.specific_heat) == pytest.approx(expected, abs=1e-9)
    assert found.energy_error == 0


@settings(max_examples=15)
@given(testing.models(), st.floats(0.01, 30))
def test_random_models_and_temperatures(model, beta):
    check_gibbs_state(model, beta)


@pytest.mark.parametrize("seed", [*range(20), 20, 23, 26, 28, 30, 31, 35])
def test_every_kind_of_model_and_ensemble(seed):
    model, beta = by_hand.random_model(seed, 4 if seed in (0, 1, 2, 10, 31) else 3), 0.3 + seed % 3
    check_gibbs_state(model, beta)
    lowest = by_hand.density_matrix(model, np.inf)
    by_hand.assert_observables(ground_state(model).observables, model, lowest)
    by_hand.assert_observables(thermal_state(model, [1, 1e30])[1].observables, model, lowest)
    found = spectrum(model, 1000).levels
    np.testing.assert_allclose(
        [own.energy for own in found for _ in range(own.degeneracy)], allowed_levels(model), atol=1e-10
    )


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 6, 9, 11, 14, 17, 23, 25, 30])
@pytest.mark.parametrize("beta", [1.5, np.inf])
def test_functions_of_time_and_frequency(seed, beta):
    model, times = by_hand.random_model(seed, 4 if seed == 30 else 3), [0, 0.4, -0.3, 1.5]
    energies, vectors = np.linalg.eigh(by_hand.hamiltonian(model))
    rho = by_hand.density_matrix(model, beta)
    weights = vectors.conj().T @ rho @ vectors
    step_by = cache(lambda time: (vectors * np.exp(-time * energies)) @ vectors.conj().T)
    inside = np.ix_(*[np.flatnonzero(fock.allowed_states(model))] * 2)

    @cache
    def rho_at(time):
        own, lowest = np.zeros_like(rho), allowed_levels(model)[0]
        if beta == np.inf:
            return rho * np.exp(time * lowest)
        own[inside] = step_by(beta - time)[inside] / step_by(beta)[inside].trace()
        return own

    options = {"frequencies": [0.7]} if beta == np.inf else {"matsubara": 2}
    found = thermal_state(model, beta, times=times, **options).correlations
    by_hand.assert_correlations(found, model, by_hand.in_time(model, rho_at, step_by, times))
    created = [vectors.conj().T @ (c @ vectors) for c in fock.creators(model.modes)[0::2]]
    poles = 1j * found.frequencies[-1] - (energies[:, None] - energies)
    expected = [[np.sum(a.conj() * (b @ weights + weights @ b) / poles) for b in created] for a in created]
    np.testing.assert_allclose(found.matsubara[-1, ..., 0], expected, atol=1e-9)


@pytest.mark.parametrize(("beta", "twist"), [(0.5, 0.0), (3.0, 0.2), (2000.0, 0.0)])
def test_free_fermions(beta, twist):
    model, times = ring(5, mu=0.3, t2=0.2, twist=twist), np.array([0, 0.01, 0.5, 0.999, 1]) * beta
    energies, orbitals = np.linalg.eigh(h := model.one_body[::2, ::2])
    found, filled = thermal_state(model, beta, times=times, matsubara=3), expit(-beta * energies)
    assert found.energy == pytest.approx(2 * filled @ energies, abs=1e-11)
    assert found.free_energy == pytest.approx(-2 * np.logaddexp(0, -beta * energies).sum() / beta, abs=1e-11)
    assert found.specific_heat == pytest.approx(2 * (beta * energies) ** 2 @ (filled * (1 - filled)), abs=1e-10)
    one_body, own = (orbitals.conj() * filled) @ orbitals.T, found.observables
    np.testing.assert_allclose((own.one_body + 1j * own.one_body_imaginary)[..., 1], one_body, atol=1e-11)
    np.testing.assert_allclose(own.pair_correlation, (one_body**2).real, atol=1e-11)
    np.testing.assert_allclose(own.spin_product, 1.5 * (one_body * (np.eye(5) - one_body.T)).real, atol=1e-11)
    decay, found = np.exp(-np.outer(times, energies) - np.logaddexp(0, -beta * energies)), found.correlations
    green = -np.einsum("ik,tk,jk->tij", orbitals, decay, orbitals.conj())
    np.testing.assert_allclose((found.green + 1j * found.green_imaginary)[..., 0], green, atol=1e-10)
    np.testing.assert_allclose(found.frequencies, np.array([1, 3, 5]) * np.pi / beta)
    resolvents = [np.linalg.inv(1j * omega * np.eye(5) - h) for omega in found.frequencies]
    np.testing.assert_allclose(found.matsubara[..., 1], resolvents, atol=1e-9)


@pytest.mark.parametrize("sites", [3, 9])
def test_sites_without_hopping(sites):
    U, mu, beta = 4.0, 1.2, 0.8
    weights = np.exp(-beta * np.array([0, -mu, -mu, U - 2 * mu]))
    found = thermal_state(ring(sites, t=0, U=U, mu=mu), beta, **({"times": [0.3]} if sites == 3 else {}))
    assert (found.free_energy, found.energy_error) == pytest.approx((-sites * np.log(weights.sum()) / beta, 0))
    np.testing.assert_allclose(
        found.observables.pair_correlation, np.eye(sites) * weights[3] / weights.sum(), atol=1e-12
    )
    if found.correlations:
        green = -(weights[0] * np.exp(0.3 * mu) + weights[1] * np.exp(0.3 * (mu - U))) / weights.sum()
        np.testing.assert_allclose(found.correlations.green[0, ..., 0], green * np.eye(3), atol=1e-12)


@pytest.mark.parametrize(
    ("model", "beta", "energy", "tolerance"),
    [
        (Model.from_lattice("chain", 2, U=4, mu=1), 1, -2.0336, 1e-4),  # dense diagonalisation
        (ring(4, U=4, mu=1), 2, -5.5615896, 1e-7),  # HPhi's full spectrum
        (ring(4, U=4, particles=(2, 2)), 1, -1.33786141, 1e-8),  # dense diagonalisation
        (ring(6, U=4, mu=2), 4, -15.4639148, 1e-7),  # QuSpin
        (ring(6, U=4, particles=(3, 3)), 2, -3.137787, 1e-6),  # dense diagonalisation
        (ring(6, U=4, particles=(3, 3), twist=1 / 6), np.inf, -3.612172114219, 1e-11),  # HPhi, phase0 = 60
    ],
)
def test_known_energies(model, beta, energy, tolerance):
    assert thermal_state(model, beta).energy == pytest.approx(energy, abs=tolerance)


def test_the_current_of_a_twisted_ring():
    """HPhi's ⟨c†_0 c_1⟩ at phase0 = 60."""
    own = ground_state(ring(6, U=4, particles=(3, 3), twist=1 / 6)).observables
    assert (own.one_body[0, 1, 0], own.one_body_imaginary[0, 1, 0]) == pytest.approx((0.25758476, -0.0254649), abs=1e-7)


@pytest.mark.parametrize("U", [1e5, 1e8])
@pytest.mark.parametrize("particles", [None, (2, 2)])
def test_a_stiff_model_at_the_temperature_of_its_exchange(U, particles):
    """The Heisenberg 4-ring has Σ(S·S − ¼) = −3, −2, −1 and 0, each so many times."""
    levels, counts = np.array([-3, -2, -1, 0]), np.array([1, 1, 3, 1] if particles else [1, 3, 7, 5])
    model, weights = ring(4, U=U, mu=U / 2 * (not particles), particles=particles), counts * np.exp(-levels)
    found, mean = thermal_state(model, U / 4), weights @ levels / weights.sum()
    assert found.entropy == pytest.approx(np.log(weights.sum()) + mean, abs=1e-7)
    assert found.observables.spin_product[0, 1] == pytest.approx(mean / 4 + 1 / 4, abs=1e-7)
    assert [(own.degeneracy, own.total_spin) for own in spectrum(model, 2).levels] == [(1, (0,)), (counts[1], (1,))]


def test_the_limits_of_beta():
    model = ring(3, U=4, mu=2.5)
    hot, warm, *cold = thermal_state(model, [0, 1e-30, 1e6, 1e30, np.inf])
    assert (hot.entropy, hot.energy, hot.free_energy, hot.specific_heat) == pytest.approx(
        (3 * np.log(4), -4.5, -np.inf, 0)
    )
    assert (warm.entropy, warm.energy) == pytest.approx((hot.entropy, hot.energy))
    level = ground_state(model)
    for own in (*cold, thermal_state(model, np.inf)):
        assert (own.energy, own.entropy, own.specific_heat) == pytest.approx(
            (level.energy, np.log(level.degeneracy), 0)
        )
        assert own.free_energy == pytest.approx(level.energy, abs=1e-5)


@pytest.mark.parametrize(
    ("beta", "options", "words"),
    [
        *((beta, {}, "beta must be") for beta in (-1, -np.inf, np.nan, 1e31, 10**400, True, "2", 1j, None, [], [[1]])),
        (1, {"times": [1.1]}, "between −beta and beta"),
        (1, {"times": []}, "times must be a list"),
        (1, {"frequencies": [1]}, "for the ground state"),
        (np.inf, {"frequencies": [0]}, "must be positive"),
        (np.inf, {"matsubara": 3}, "needs a finite beta"),
        (1, {"symmetric": False}, "needs a Trotter step"),
        (1, {"dtau": 0.3}, "whole multiple of dtau"),
        (0, {"dtau": 0.3}, "at least dtau"),
        (1, {"dtau": 0.5, "times": [0.2]}, "whole multiple of dtau"),
        (100, {"dtau": 50}, "too long a step"),
        (1, {"dtau": 1e-20}, "too short a step"),
        (1, {"seed": 1}, "seed would be ignored"),
        (1, {"vectors": 20}, "vectors would be ignored"),
        ([1] * 1000, {"matsubara": 1000}, "past the limit"),
    ],
)
def test_bad_requests(beta, options, words):
    with pytest.raises(InputError, match=words):
        thermal_state(ring(3, U=4), beta, **options)


def test_what_rounding_would_decide_is_refused():
    def two_dimers(link):
        return Model.from_bonds(4, [(0, 1, 1), (1, 2, link), (2, 3, 1)], U=4, particles=(1, 1))

    assert thermal_state(two_dimers(1e-8), 100).entropy == pytest.approx(np.log(2))
    for solve in (lambda: thermal_state(two_dimers(1e-8), 1e20), lambda: spectrum(two_dimers(1e-8), 1)):
        with pytest.raises(InputError, match="spread too widely"):
            solve()
    with pytest.raises(InputError, match="does not resolve the levels"):
        thermal_state(two_dimers(1e-5), 1 / ground_state(two_dimers(1e-5)).gap)
    # Nagaoka's ferromagnet is the lowest state of three particles, and no c† leads there from a singlet of two.
    for options, time in (({"U": 1000, "mu": 1.1}, 300), ({"U": 4, "mu": 20}, 1000)):
        model = ring(4, particles=(1, 1), **options)
        assert np.isfinite(thermal_state(model, np.inf, times=[10, -time]).correlations.green).all()
        with pytest.raises(InputError, match="neighbouring sector lies lower"):
            thermal_state(model, np.inf, times=[time])


def test_sizes_past_the_limits():
    for sites, options, words in [
        (9, {"times": [0]}, "5,000 states"),
        (13, {}, "past the limit"),
        (40, {}, "16 sites"),
    ]:
        with pytest.raises(InputError, match=words):
            thermal_state(ring(sites, U=4), 1, **options)


def test_the_levels_of_a_dimer():
    found = spectrum(Model.from_lattice("chain", 2, U=3, particles=2), 9)
    assert [own.energy for own in found.levels] == pytest.approx([-1, 0, 3, 4])
    assert [(own.degeneracy, own.total_spin) for own in found.levels] == [(1, (0,)), (3, (1,)), (1, (0,)), (1, (0,))]
    assert found.levels[1].particles == ((0, 2), (1, 1), (2, 0)) and "only 4" in found.notes[0]
    assert spectrum(ring(3, U=3, h=0.1), 1).levels[0].total_spin is None


@pytest.mark.parametrize("options", [{"U": 4}, {"U": 4, "twist": 0.3}])
def test_levels_by_lanczos_equal_those_by_diagonalising(options):
    model = ring(7, particles=(3, 2), **options)
    few, many = spectrum(model, 4).levels, spectrum(model, 50).levels[:4]
    assert [own.energy for own in few] == pytest.approx([own.energy for own in many], abs=1e-11)
    assert [(own.degeneracy, own.total_spin) for own in few] == [(own.degeneracy, own.total_spin) for own in many]
    level = ground_state(model)
    assert (level.energy, level.degeneracy) == (pytest.approx(many[0].energy), many[0].degeneracy)
    (spin,) = many[0].total_spin
    assert level.observables.spin_product.sum() == pytest.approx(spin * (spin + 1))


@pytest.mark.parametrize("options", [{"U": 4, "J": 0.5}, {"U": 1e5}])
def test_large_complex_sectors(options):
    """By Lanczos, against diagonalising. The sector has 735 states."""
    model = ring(7, twist=0.2, particles=(3, 2), **options)
    level, cold = ground_state(model), thermal_state(model, 1e25)
    for name, values in vars(cold.observables).items():
        np.testing.assert_allclose(getattr(level.observables, name), values, atol=1e-6)


def test_the_command(cli, write, tmp_path):
    model = write('lattice = "chain"\nshape = 4\nboundary = "periodic"\nU = 4\nmu = 1')
    found = cli("exact", model, "--beta", 2, "--matsubara", 1, "--json").json
    assert (found["energy"], found["energy_error"]) == pytest.approx((-5.5615896, 0))
    assert np.sum(found["observables"]["density"]) == pytest.approx(3.4849747)  # HPhi's full spectrum
    assert found["free_energy"] == pytest.approx(found["energy"] - found["entropy"] / 2) and found["specific_heat"] > 0
    assert np.shape(found["correlations"]["matsubara"]) == (1, 4, 4, 2, 2)
    scan = cli("exact", model, "--beta", "0,1:2:0.5", "--beta", "inf", "--json").json
    assert scan["beta"] == [0, 1, 1.5, 2, None] and scan["energy"][3] == pytest.approx(found["energy"])
    assert cli("exact", model, "--levels", 2, "--json").json["levels"][0]["energy"] == pytest.approx(-6.1027484835)

    files = "--csv", tmp_path / "out.csv", "--plot", tmp_path / "out.svg"
    assert "G_00(τ)" in cli("exact", model, "--beta", 2, "--times", "-0.3:0.3:0.1", "--matsubara", 2, *files).out
    with open(tmp_path / "out.csv", encoding="utf-8", newline="") as file:
        rows = {(row["observable"], row["time"], row["i"], row["j"], row["spin"]): row for row in csv.DictReader(file)}
    assert float(rows["green_tau", "0.0", "0", "0", "1"]["value"]) == pytest.approx(3.4849747 / 8 - 1)
    assert {"entropy", "pair_structure_factor", "matsubara_real", "spin_correlation_tau"} <= {key[0] for key in rows}
    assert b"<svg" in (tmp_path / "out.svg").read_bytes()
    for bad in (
        ["--beta", "x"],
        ["--beta", "1:2:0"],
        ["--beta", "nan"],
        ["--beta", 1, "--levels", 2],
        ["--levels", 0],
        ["--seed", 1],
    ):
        assert cli("exact", model, *bad).code == 2


@pytest.mark.parametrize(
    "solve",
    [lambda m: thermal_state(m, 1, times=[0, 1]), lambda m: thermal_state(m, [0, 1, np.inf]), lambda m: spectrum(m, 3)],
)
def test_a_result_shows_itself(solve, tmp_path):
    result = solve(ring(3, U=4, twist=0.1))
    result.to_csv(tmp_path / "out.csv")
    assert "\n" not in repr(result) and "<table" in result._repr_html_()
    assert (tmp_path / "out.csv").read_text(encoding="utf-8").startswith("version,")
    assert all(axes.has_data() for axes in result.plot().axes)
