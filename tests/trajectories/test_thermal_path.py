"""`path` at a temperature, against `thermal_state`."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from fermijump import InputError, Model, merge, run, thermal_state
from fermijump.trajectories.path.chain.estimators import quietest_share
from fermijump.trajectories.path.splitting import EQUAL, HOLES, SEPARATE
from fermijump.trajectories.path.trials.thermal import trace_splitting

KINDS = ["repulsive", "half filled", "attractive", "attractive, half filled", "V", "field", "spinless", "spin flips"]
FARTHEST = 5  # errors, for any of some hundred numbers


def drawn_model(kind, seed):
    draw = np.random.default_rng(seed)
    sites = int(draw.integers(2, 5))
    pairs = [(i, j) for i in range(sites) for j in range(i) if "half" not in kind or (i + j) % 2]
    V = draw.normal(size=len(pairs)) * (kind in ("V", "spinless"))
    bonds = [(*pair, t, own) for pair, t, own in zip(pairs, draw.uniform(0.5, 1.2, len(pairs)), V, strict=True)]
    U = draw.uniform(1, 4, sites) * (-1 if "attractive" in kind else kind != "spinless")
    mu = U / 2 + draw.normal(size=sites) * ("half" not in kind)
    h = draw.normal(size=sites) * (kind == "field")
    model = Model.from_bonds(sites, bonds, U=U, mu=mu, h=h, spinless=kind == "spinless")
    flips = draw.normal(size=model.one_body.shape) * (kind == "spin flips") / 4
    return Model(model.one_body + flips + flips.T, model.interaction, spinless=model.spinless)


def distances(result, exact):
    return {
        name: np.max(abs(getattr(result.values, name)[-1] - target) / (getattr(result.errors, name)[-1] + 1e-9))
        for name, target in vars(exact.observables).items()
    }


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), beta=st.floats(0.3, 3))
def test_every_observable_agrees_with_the_gibbs_state(kind, seed, beta):
    model = drawn_model(kind, seed)
    result = run(model, beta=beta, trajectories=6000, seed=seed, workers=1)
    assert result.reliable and result.method == "path"
    found = distances(result, thermal_state(model, beta))
    assert max(found[name] for name in result.reliable_observables) < FARTHEST


def test_another_temperature_would_be_seen_in_every_observable():
    model = drawn_model("field", 0)
    result = run(model, beta=1, trajectories=20_000, workers=1)
    found = distances(result, thermal_state(model, 1.5))
    assert set(result.reliable_observables) == set(found)
    assert [name for name in found if found[name] < FARTHEST] == ["one_body_imaginary"]


@pytest.mark.parametrize(
    ("sites", "mu", "beta", "energy"), [(4, 1, 2, -5.5615896), (6, 2, 4, -15.4639148), (6, 2, 40, -15.6687062)]
)
def test_rings_at_known_energies(sites, mu, beta, energy):
    """From HPhi's full spectrum, from QuSpin, and at β = 40 from the Lieb-Wu equations."""
    result = run(Model.from_lattice("chain", sites, boundary="periodic", U=4, mu=mu), beta=beta, workers=1)
    assert result.reliable and abs(result.energy - energy) < 4 * result.energy_error < 0.2


@pytest.mark.parametrize("mu", [0.3, 60.0, -60.0])
def test_without_interaction_it_is_the_fermi_function(mu):
    model = Model.from_lattice("square", (6, 6), boundary="periodic", mu=mu)
    levels, result = np.linalg.eigvalsh(model.one_body), run(model, beta=40, workers=1)
    assert result.reliable and result.energy == pytest.approx(levels @ (1 - np.tanh(20 * levels)) / 2, abs=1e-7)


@pytest.mark.parametrize(
    ("couplings", "pairing", "is_singlet"),
    [
        ({"U": 4, "mu": 2}, HOLES, True),
        ({"U": 4, "mu": 1.9}, SEPARATE, True),
        ({"U": 4, "mu": 2, "h": 0.1}, SEPARATE, False),
        ({"U": 4, "mu": 2, "t2": 0.2}, SEPARATE, True),
        ({"U": -4, "mu": -2}, EQUAL, True),
        ({"U": -4, "mu": -1}, EQUAL, False),
        ({"U": -4, "mu": -2, "V": 1}, SEPARATE, True),
    ],
)
def test_one_spin_stands_for_both_only_where_a_symmetry_says_so(couplings, pairing, is_singlet):
    splitting = trace_splitting(Model.from_lattice("chain", 4, **couplings))
    assert (splitting.fields.pairing, splitting.is_singlet) == (pairing, is_singlet)


@pytest.mark.parametrize(("slope", "share"), [(-1.25, 1.25), (-0.5, 1), (-3, 1.5)])
def test_the_axes_of_a_singlet_count_so_that_the_order_scatters_least(slope, share):
    pattern = np.array([[0, -1, 1], [-1, 0, -1], [1, -1, 0]])
    anisotropy = np.resize([0.01, -0.01], 8)[:, None, None] * pattern
    assert quietest_share(pattern + slope * anisotropy, anisotropy, np.ones(8)) == pytest.approx(share)


def test_a_run_resumes_and_merges(tmp_path):
    model, options = drawn_model("V", 1), {"beta": 2, "workers": 1}
    run(model, trajectories=300, out=tmp_path / "a", **options)
    resumed = run(model, trajectories=1000, out=tmp_path / "a", **options)
    assert resumed.energy == run(model, trajectories=1000, **options | {"workers": 2}).energy
    other = run(model, trajectories=1000, seed=1, out=tmp_path / "b", **options)
    joined = merge([tmp_path / "a", tmp_path / "b"])
    assert (joined.beta, joined.trajectories) == (2, resumed.trajectories + other.trajectories)
    assert min(resumed.energy, other.energy) < joined.energy < max(resumed.energy, other.energy)


def test_a_tolerance_is_met():
    result = run(drawn_model("repulsive", 2), beta=2, tolerance=0.01, workers=1)
    assert result.reliable and result.stopped_by == "tolerance" and 0.005 < result.energy_error <= 0.01


def test_a_sign_problem_is_flagged():
    model = Model.from_lattice("triangular", (3, 3), boundary="periodic", U=8, mu=4)
    assert [doubt.code for doubt in run(model, beta=12, trajectories=300, workers=1).doubts] == ["sign"]


@pytest.mark.parametrize(("sites", "beta", "words"), [(2, 0, "no time to sample"), (400, 2e4, "leave `--beta` out")])
def test_a_beta_out_of_reach_is_refused(sites, beta, words):
    with pytest.raises(InputError, match=words):
        run(Model.from_lattice("chain", sites, U=4), beta=beta, method="path")
