"""Starts that are sums of determinants, against dense matrices written out here."""

import itertools

import numpy as np
import pytest

from fermijump import Model, ground_state, merge, run
from fermijump.trajectories.evidence.series import ratio_with_error
from fermijump.trajectories.packing import OVERLAP, unpack
from fermijump.trajectories.path.chain.blocks import FRESH, Projection
from fermijump.trajectories.path.chain.estimators import sample_of
from fermijump.trajectories.path.chain.proposals import moves_for
from fermijump.trajectories.path.trials.multiplets import lowest_multiplets, open_shells
from fermijump.trajectories.path.trials.shell import Shell
from fermijump.trajectories.path.trials.starts import sign_rule
from fermijump.verify.comparisons import STANDARD_ERRORS, deviations


def torus(shape, particles, U, lattice="square"):
    return Model.from_lattice(lattice, shape, boundary="periodic", U=U, particles=particles)


def tilted(particles, U):
    return Model.from_lattice("square", supercell=[[2, 2], [-2, 2]], U=U, particles=particles)


def splittings(model):
    rule = sign_rule(model, model.particles)
    shells = [Shell.of(model.one_body[::2, ::2], count, 1e-9) for count in model.particles]
    multiplets = lowest_multiplets(model, shells, rule)
    return [multiplets.splitting(model, index, rule.pairing) for index in range(len(multiplets.bases))]


def dense(model):
    """H, each state's particles on each site, and each spin's states as their filled sites."""
    states, hops, filled = [list(itertools.combinations(range(model.sites), n)) for n in model.particles], [], []
    for own in states:
        hops.append(np.zeros((len(own), len(own))))
        for (index, state), target in itertools.product(enumerate(own), range(model.sites)):
            for source in state if target not in state else ():
                moved = tuple(sorted({*state} - {source} | {target}))
                sign = (-1) ** (state.index(source) + moved.index(target))
                hops[-1][own.index(moved), index] = sign * model.one_body[2 * target, 2 * source]
        filled.append(np.array([np.isin(range(model.sites), state) for state in own], float))
    H = np.kron(hops[0], np.eye(len(hops[1]))) + np.kron(np.eye(len(hops[0])), hops[1])
    H += np.diag(model.interaction[0, 1] * (filled[0] @ filled[1].T).ravel())
    return H, (filled[0][:, None] + filled[1]).reshape(-1, model.sites), states


def vector(splitting, states):
    start, total = splitting.sum, 0
    for term, amplitude in zip(start.terms, start.amplitudes, strict=True):
        factors = []
        for spin, own in enumerate(states):
            species = spin % len(splitting.counts)
            particles, count = start.particles[species], splitting.counts[species]
            shell = start.shell[species][:, start.fillings[species, term[spin], :particles]]
            core = splitting.orbitals[species][:, : count - particles]
            factors.append(np.linalg.det((splitting.fields.bases[species] @ np.hstack([core, shell]))[np.array(own)]))
        total = total + amplitude * np.kron(*factors)
    return total / np.linalg.norm(total)


CLUSTERS = {
    "both spins in one shell": torus((3, 3), (3, 2), 4),
    "two in the shell for each": tilted((3, 3), 4),
    "one spin closed": torus((3, 3), (3, 1), 4),
    "paired": torus((3, 3), (2, 2), -4),
}


@pytest.mark.parametrize("name", CLUSTERS)
def test_a_chain_projects_the_whole_sum(name):
    model, time = CLUSTERS[name], 0.4
    H, charges, states = dense(model)
    # Several terms, but not so many that their signs drown the comparison.
    splitting = min(splittings(model), key=lambda own: abs(np.abs(own.sum.amplitudes).sum() - 2))
    levels, basis = np.linalg.eigh(H)
    # So short a configuration is measured along all its length, of which Gauss's rule takes the mean.
    nodes, weights = np.polynomial.legendre.leggauss(21)
    along = np.exp(-np.outer(time * (1 + nodes), levels - levels[0])) * (vector(splitting, states) @ basis) @ basis.T
    along /= np.linalg.norm(along[10])
    projected, chances = along[10], weights / 2 @ (along * along[::-1])
    projection = Projection(model, splitting, moves_for(splitting.terms)._replace(chance=0.2), time)
    chains = sample_of(projection, [projection.block(np.random.default_rng(0), FRESH, 500, bins=80).bins])
    assert projection.checkpoints == 2 and (np.abs(splitting.sum.amplitudes).sum() > 1.3 or name == "one spin closed")
    assert abs(chains.energy - projected @ H @ projected) < 4 * chains.error < 0.15
    bins = chains.binned().sums
    found, error = ratio_with_error(unpack(model.sites, bins).density_correlation, bins[:, OVERLAP])
    assert (abs(found - (charges.T * chances) @ charges) < STANDARD_ERRORS * error).all() and error.max() < 0.02


@pytest.mark.parametrize("model", [torus((3, 3), (3, 2), 0.2), tilted((3, 2), 0.2)])
def test_at_weak_coupling_the_multiplets_are_the_lowest_levels_in_order(model):
    H, _, states = dense(model)
    levels, basis = np.linalg.eigh(H)
    found = []
    for splitting in splittings(model):
        weights = (basis.T @ vector(splitting, states)) ** 2
        found.append(levels[weights.argmax()])
        assert weights[abs(levels - found[-1]) < 1e-9].sum() > 0.98
    assert found[0] == pytest.approx(levels[0]) and len(found) > 2 and np.diff(found).min() > -1e-4


@pytest.mark.parametrize(
    ("model", "has_multiplets"),
    [
        (torus((4, 4), (7, 7), 4), True),
        (torus((8, 8), (28, 28), -4), True),
        (torus((4, 4), (5, 5), 4), False),
        (torus((4, 4), (8, 8), 4), False),
        (torus((4, 4), (7, 7), 0.1), False),
        (torus((4, 4), (7, 7), [4, 2] * 8), False),
        (torus((16, 16), (120, 120), 4), False),
    ],
)
def test_which_sectors_have_multiplets(model, has_multiplets):
    assert bool(open_shells(model, model.particles, sign_rule(model, model.particles))) == has_multiplets


@pytest.mark.parametrize("U", [4, -4])
def test_a_run_from_multiplets_finds_the_ground_state_and_resumes(U, tmp_path):
    model = torus((2, 2), (3, 3), U, "kagome")
    run(model, trajectories=300, out=tmp_path)
    result, exact = run(model, trajectories=3000, out=tmp_path), ground_state(model).observables
    assert result.energy == run(model, trajectories=3000).energy == merge([tmp_path]).energy
    assert result.reliable and list(tmp_path.glob("block-*.100-*"))
    found = deviations(result.values, result.errors, exact, model.scale)
    assert found["energy"].max() < 4
    assert all(found[name].max() < STANDARD_ERRORS for name in result.reliable_observables)


def test_a_crowded_lowest_level_leaves_the_single_determinants(monkeypatch, tmp_path):
    monkeypatch.setattr("fermijump.trajectories.path.trials.multiplets._LARGEST_LEVEL", 0)
    result = run(torus((2, 2), (3, 3), 4, "kagome"), trajectories=300, out=tmp_path)
    assert result.energy == merge([tmp_path]).energy and not list(tmp_path.glob("block-*.100-*"))
