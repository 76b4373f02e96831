"""What users pass gives the right model, or a message with the cause. Energies are by dense diagonalisation."""

import warnings

import networkx
import numpy as np
import pytest
from openfermion import fermi_hubbard, get_interaction_operator, reorder, up_then_down
from quspin.basis import spinful_fermion_basis_1d
from quspin.operators import hamiltonian
from scipy import sparse

from fermijump import InputError, Model, ground_state

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOPS = {(0, 1): 1, (1, 2): 0.5, (2, 3): 1, (3, 0): 0.5}


def energy(model):
    return ground_state(model).energy


def weighted_ring():
    graph = networkx.Graph()
    graph.add_weighted_edges_from((i, j, t) for (i, j), t in HOPS.items())
    return graph


@pytest.mark.parametrize(
    "build",
    [
        lambda **o: Model.from_graph(weighted_ring(), **o),
        lambda **o: Model.from_graph(networkx.MultiGraph(weighted_ring()), **o),
        lambda **o: Model.from_graph(networkx.to_numpy_array(weighted_ring()), **o),
        lambda **o: Model.from_graph(np.triu(networkx.to_numpy_array(weighted_ring())).tolist(), **o),
        lambda **o: Model.from_graph(networkx.to_scipy_sparse_array(weighted_ring()), **o),
        lambda **o: Model.from_bonds(4, HOPS, **o),
        lambda **o: Model.from_bonds(4, weighted_ring().edges, **o),
        lambda **o: Model.from_bonds(4, networkx.MultiGraph(weighted_ring()).edges, **o),
        lambda **o: Model.from_bonds(4, weighted_ring().edges(data=True), **o),
        lambda **o: Model.from_bonds(4, zip([0, 1, 2, 3], [1, 2, 3, 0], HOPS.values(), strict=True), **o),
        lambda **o: Model.from_bonds(4, HOPS, U=(4 for _ in range(4)), particles=np.array([2, 2])),
        lambda **o: Model.from_bonds(4, HOPS, U=dict.fromkeys([3, 1, 2, 0], 4), particles=(2, 2)),
    ],
)
def test_weights_reach_the_model(build):
    assert energy(build(U=4, particles=(2, 2))) == pytest.approx(-1.7115450, abs=1e-7)


def test_node_attributes():
    graph = networkx.path_graph(4)
    networkx.set_node_attributes(graph, 4, "U")
    assert energy(Model.from_graph(graph, particles=(2, 2))) == pytest.approx(-1.9531453, abs=1e-7)
    with pytest.warns(UserWarning, match="they differ"):
        Model.from_graph(graph, U=2)
    networkx.set_node_attributes(graph, 0.3, "epsilon")
    with pytest.warns(UserWarning, match="'epsilon' is not read"):
        Model.from_graph(graph)


def test_integer_labels_out_of_order():
    graph, options = (
        networkx.Graph([(0, 2), (2, 1), (1, 3)]),
        {"U": [8, 0, 0, 2], "mu": [2, 0, 1, 0], "particles": (2, 2)},
    )
    with pytest.warns(UserWarning, match='order="labels"') as caught:
        assert energy(Model.from_graph(graph, **options)) == pytest.approx(-6.5679583, abs=1e-7)
    assert caught[0].filename == __file__
    assert energy(Model.from_graph(graph, order="nodes", **options)) == pytest.approx(-6.5679583, abs=1e-7)
    assert energy(Model.from_graph(graph, order="labels", **options)) == pytest.approx(-6.5082084, abs=1e-7)


def test_an_odd_number_of_modes_is_not_padded():
    operator = fermi_hubbard(3, 3, 1, 2, spinless=True)
    with pytest.warns(UserWarning, match="spinless"):
        assert energy(Model.from_fermion_operator(operator, particles=4)) == pytest.approx(-2.1231056, abs=1e-7)
    free = ground_state(Model.from_fermion_operator(operator, spinless=True))
    assert not free.observables.density[:, 1].any() and all(down == 0 for _, down in free.sectors)


def test_operators_in_other_forms():
    operator = fermi_hubbard(3, 1, 1, 4, periodic=False)
    plain, halves = Model.from_fermion_operator(operator, particles=(2, 1)), reorder(operator, up_then_down)
    assert (
        Model.from_fermion_operator(get_interaction_operator(operator), particles=(2, 1)).fingerprint
        == plain.fingerprint
    )
    assert Model.from_fermion_operator(halves, particles=(2, 1), up_then_down=True).fingerprint == plain.fingerprint
    with pytest.raises(InputError, match="up_then_down=True"):
        Model.from_fermion_operator(halves, particles=(2, 1))
    with pytest.warns(UserWarning, match="up_then_down=True"):
        Model.from_fermion_operator(halves, particles=3)


def test_quspins_lists_give_quspins_energy():
    left, right = ([[sign * 0.8, i, i + 1] for i in range(2)] for sign in (-1, 1))
    static = [["+-|", left], ["-+|", right], ["|+-", left], ["|-+", right], ["z|z", [[3.0, i, i] for i in range(3)]]]
    static += [["+-|-+", [[0.4, 0, 1, 0, 1]]], ["-+|+-", [[0.4, 0, 1, 0, 1]]], ["nn|", [[0.5, 0, 2]]]]
    checks = dict.fromkeys(("check_pcon", "check_symm", "check_herm"), False)
    theirs = hamiltonian(static, [], basis=spinful_fermion_basis_1d(3, Nf=(2, 1)), dtype=np.float64, **checks)
    assert energy(Model.from_quspin(static, particles=(2, 1))) == pytest.approx(theirs.eigvalsh()[0])
    spinless = Model.from_quspin([["+-", left], ["-+", right]], particles=1)
    assert spinless.spinless and energy(spinless) == pytest.approx(-0.8 * 2**0.5)


def test_rounding_in_an_imaginary_part_and_sparse_matrices():
    assert Model.from_lattice("chain", 2, t=np.exp(1j * np.pi)).one_body[0, 2] == 1
    dense = np.kron([[0, 1], [1, 0]], np.eye(2)), np.kron(np.eye(2), [[0, 1], [1, 0]])
    assert Model.from_couplings(*map(sparse.csr_matrix, dense)).fingerprint == Model.from_couplings(*dense).fingerprint


def test_matrices_over_sites_are_questioned():
    with pytest.warns(UserWarning, match="from_graph"):
        Model.from_couplings(networkx.to_numpy_array(networkx.cycle_graph(4)), 4 * np.eye(4))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Model.from_bonds(3, [[-1.0, 0, 1], [-1.0, 1, 2]]), "QuSpin's order"),
        (lambda: Model.from_bonds(3, 1 - np.eye(3)), "from_graph"),
        (lambda: Model.from_bonds(3, networkx.path_graph(3)), "from_graph"),
        (lambda: Model.from_bonds(3, 7), "must be a list"),
        (lambda: Model.from_bonds(3, iter(lambda: (0, 1), None)), "past the limit"),
        (lambda: Model.from_bonds(3, [(0, 1)], U={0: 4}), "no value for the site 1"),
        (lambda: Model.from_graph({0: [1]}), "expected a NetworkX graph"),
        (lambda: Model.from_graph(np.ones((3, 3))), "has a diagonal"),
        (lambda: Model.from_graph([[0, 1], [2, 0]]), "must be symmetric"),
        (lambda: Model.from_graph(np.ones(3)), "must be 3 × 3"),
        (lambda: Model.from_graph(sparse.identity(10**6)), "past the limit"),
        (lambda: Model.from_couplings(np.eye(3), np.eye(3)), "from_graph"),
        (lambda: Model.from_lattice("chain", 2, U=np.exp(0.1j)), "U must be real"),
        (lambda: Model.from_lattice("chain", 2, U=1, spinless=True), "U needs spin"),
        (lambda: Model.from_integrals(np.eye(2), np.ones(6)), "ao2mo.restore"),
        (lambda: Model.from_quspin([["+-", [[1.0, 0]]]]), "a coupling and 2 site"),
        (lambda: Model.from_quspin([["x|", [[1.0, 0]]]]), "cannot read the string"),
    ],
)
def test_refusals_name_the_cause(build, cause):
    with warnings.catch_warnings(), pytest.raises(InputError, match=cause):
        warnings.simplefilter("ignore")
        build()
