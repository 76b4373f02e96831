import networkx
import numpy as np
import pytest

from fermijump import Model, ground_state, load_model, run
from fermijump.model.observables import structure_factor
from fermijump.model.symmetries import has_spin_symmetry, orbits_of, symmetries
from fermijump.reference.point_group import point_group

KANAMORI = """
sites = 6
bonds = [[0, 2], [0, 3], [1, 4], [1, 5]]
t = -0.7071067811865476
mu = [-0.5, 0.5, 2, -2, 2, -2]
[[terms]]
operator = "2 [0^ 0 1^ 1] + 2 [2^ 2 3^ 3] + 2 [0^ 0 3^ 3] + 2 [1^ 1 2^ 2] + 1.875 [0^ 0 2^ 2] + 1.875 [1^ 1 3^ 3]"
[[terms]]  # the rest of each (n − ½)(n − ½)
operator = "-2.9375 [0^ 0] - 2.9375 [1^ 1] - 2.9375 [2^ 2] - 2.9375 [3^ 3] + 2.9375 []"
[[terms]]
operator = "-0.125 [0^ 1 3^ 2] - 0.125 [2^ 3 1^ 0] + 0.125 [0^ 1^ 3 2] + 0.125 [2^ 3^ 1 0]"
"""
EXCHANGE = (
    '[[terms]]\neach = "bond"\noperator = "0.25 [0^ 1 3^ 2] + 0.25 [1^ 0 2^ 3] + 0.125 [0^ 0 2^ 2] '
    '- 0.125 [0^ 0 3^ 3] - 0.125 [1^ 1 2^ 2] + 0.125 [1^ 1 3^ 3]"'
)


@pytest.mark.parametrize(
    ("text", "energy"),
    [
        # By OpenFermion.
        ('lattice = "chain"\nshape = 4\nU = 4\nJ = 0.5\nparticles = [2, 2]', -2.600613632160),
        (f'lattice = "chain"\nshape = 4\nU = 4\nparticles = [2, 2]\n{EXCHANGE}', -2.600613632160),
        ('lattice = "chain"\nshape = 6\nt2 = -0.3\nU = 4\nparticles = [3, 2]', -3.625195712251),
        ('lattice = "chain"\nshape = 3\nU = 6\nh = 1.2\nparticles = 3', -1.8),
        # By dense diagonalisation.
        ('lattice = "kagome"\nshape = [2, 2]\nboundary = "periodic"\nU = 4\nparticles = [3, 3]', -14.132906539791),
        # From VarBench.
        (
            'lattice = "square"\nshape = [4, 4]\nboundary = "periodic"\nV = 1\nspinless = true\nparticles = 5',
            -10.240650492312,
        ),
        # From EDIpack's tests.
        pytest.param(KANAMORI, -10.533355749661, id="Kanamori"),
    ],
)
def test_known_energies(write, text, energy):
    assert ground_state(load_model(write(text))).energy == pytest.approx(energy, abs=2e-11)


def test_terms_on_each_site_and_across_an_antiperiodic_boundary(write):
    plain = 'lattice = "chain"\nshape = 3\nboundary = "antiperiodic"\n'
    terms = '[[terms]]\noperator = "3 [0^ 0 1^ 1]"\neach = "site"\n'
    terms += '[[terms]]\noperator = "-1 [0^ 2] - 1 [2^ 0] - 1 [1^ 3] - 1 [3^ 1]"\neach = "bond"'
    assert load_model(write(f"{plain}t = 0\n{terms}")).fingerprint == load_model(write(f"{plain}U = 3")).fingerprint


def test_a_bond_with_its_own_V(write):
    model = load_model(write("sites = 3\nbonds = [[0, 1, 1, 2.5], [1, 2]]\nV = 1"))
    assert (model.interaction[0, 3], model.interaction[2, 5]) == (2.5, 1)


@pytest.mark.parametrize(
    ("lattice", "options", "first", "second", "orbits"),
    [
        ("square", {"shape": (5, 5)}, {4}, {4}, 1),
        ("square", {"supercell": [[3, 1], [-1, 3]]}, {4}, {4}, 1),
        ("triangular", {"supercell": [[4, 1], [-1, 3]]}, {6}, {6}, 1),
        ("honeycomb", {"shape": (3, 3)}, {3}, {6}, 1),
        ("kagome", {"shape": (3, 3)}, {4}, {4}, 1),
        ("lieb", {"shape": (3, 3)}, {2, 4}, {0, 4}, 2),
        ("cubic", {"shape": (3, 3, 3)}, {6}, {12}, 1),
    ],
)
def test_neighbours_symmetries_and_wavevectors(lattice, options, first, second, orbits):
    nearest, further = (Model.from_lattice(lattice, boundary="periodic", t=t, t2=1 - t, **options) for t in (1, 0))
    assert [set(-model.one_body.sum(axis=1)) for model in (nearest, further)] == [first, second]
    assert orbits_of([own.sites for own in symmetries(nearest)], nearest.sites).max() + 1 == orbits
    if lattice in ("square", "triangular", "cubic"):
        # Each plane wave is an eigenvector of the hopping, so their energies are its spectrum.
        hopping = nearest.one_body[::2, ::2]
        np.testing.assert_allclose(
            np.sort(structure_factor(nearest.lattice, hopping)), np.linalg.eigvalsh(hopping), atol=1e-10
        )


@pytest.mark.parametrize(
    ("lattice", "options"),
    [("lieb", {"shape": (1, 2)}), ("square", {"supercell": [[2, 2], [-2, 2]]}), ("cubic", {"shape": (2, 2, 2)})],
)
def test_sampled_structure_factors(lattice, options):
    model = Model.from_lattice(lattice, U=-2, particles=(1, 1), **options)
    factors, exact = run(model).structure_factors, ground_state(model).observables
    assert (abs(factors.spin - structure_factor(model.lattice, exact.spin_correlation)) < 5 * factors.spin_error).all()


@pytest.mark.parametrize(
    "graph", [networkx.petersen_graph(), networkx.frucht_graph(), networkx.hypercube_graph(4), networkx.star_graph(5)]
)
def test_the_whole_group_is_found(graph):
    matcher = networkx.algorithms.isomorphism.GraphMatcher(graph, graph)
    assert len(point_group(Model.from_graph(graph, U=1)).everything) == sum(1 for _ in matcher.isomorphisms_iter())


def test_symmetries_keep_the_couplings_with_signs_and_flips():
    model = Model.from_lattice("chain", 6, boundary="antiperiodic", U=3, h=[0.4, -0.4] * 3)
    found = symmetries(model)
    for own in found:
        modes, signs = (2 * own.sites[:, None] + [0, 1]).ravel() ^ own.flips_spin, own.signs.repeat(2)
        np.testing.assert_array_equal(model.one_body[np.ix_(modes, modes)] * np.outer(signs, signs), model.one_body)
    assert not orbits_of([own.sites for own in found], 6).any()


def test_spin_symmetry():
    options = [{"J": 0.5, "V": 1}, {"h": 0.1}, {"J": 0.5, "h": 0.1}]
    assert [has_spin_symmetry(Model.from_lattice("chain", 3, U=2, **own)) for own in options] == [True, False, False]
    ising = Model(np.zeros((4, 4)), np.kron([[0, 1], [1, 0]], [[1, -1], [-1, 1]]))
    assert not has_spin_symmetry(ising)
