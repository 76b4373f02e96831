import networkx
import numpy as np
import pytest
from hypothesis import given
from openfermion import FermionOperator, fermi_hubbard

from fermijump import InputError, Model, ground_state, testing
from fermijump.model.unravelling.table import map_model


def neighbours(model):
    return np.count_nonzero(model.one_body[0::2, 0::2], axis=1).tolist()


@pytest.mark.parametrize(
    ("lattice", "shape", "coordination"),
    [("chain", 5, 2), ("square", (3, 4), 4), ("triangular", (3, 4), 6), ("honeycomb", (3, 3), 3)],
)
def test_periodic_lattices_have_their_coordination(lattice, shape, coordination):
    assert set(neighbours(Model.from_lattice(lattice, shape, boundary="periodic"))) == {coordination}


def test_open_edges_and_mixed_boundaries():
    assert neighbours(Model.from_lattice("square", (2, 3))) == [2, 3, 2, 2, 3, 2]
    model = Model.from_lattice("square", (3, 3), boundary=["open", "antiperiodic"])
    assert (model.one_body[0, 2], model.one_body[0, 4], model.one_body[0, 12]) == (-1, 1, 0)


def test_short_closed_axes():
    def couplings(length, boundary):
        model = Model.from_lattice("chain", length, boundary=boundary, V=1)
        return model.one_body[0, -2], model.interaction[0, -2]

    assert [couplings(2, "periodic"), couplings(2, "antiperiodic"), couplings(1, "periodic")] == [
        (-2, 2),
        (0, 2),
        (0, 0),
    ]


def test_a_networkx_graph_is_its_bonds():
    graph = networkx.Graph([("a", "b"), ("b", "c", {"t": 0.5})])
    assert Model.from_graph(graph, U=2).fingerprint == Model.from_bonds(3, [(0, 1), (1, 2, 0.5)], U=2).fingerprint
    with pytest.raises(InputError, match="given twice"):
        Model.from_graph(networkx.MultiGraph([(0, 1), (1, 0)]))


@given(testing.models())
def test_round_trip_through_openfermion(model):
    back = Model.from_fermion_operator(model.to_fermion_operator(), sites=model.sites, particles=model.particles)
    assert back.fingerprint == model.fingerprint


def test_openfermions_hubbard_model_with_its_constant():
    operator = fermi_hubbard(2, 1, 1.0, 4.0, periodic=False, particle_hole_symmetry=True)
    model = Model.from_fermion_operator(operator, particles=(1, 1))
    assert ground_state(model).energy == pytest.approx(-2.8284271247)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1j [0^ 2] + 1j [2^ 0]", "not Hermitian"),
        ("[0^ 2]", "symmetric"),
        ("[0^ 1^] + [1 0]", "changes the particle number"),
    ],
)
def test_operators_outside_the_model_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_fermion_operator(FermionOperator(text), spinless=False)


def test_spin_flips_take_a_total_particle_number():
    J = np.ones((2, 2))
    assert Model.from_couplings(J, 0 * J, particles=1).particles == 1
    with pytest.raises(InputError, match="only the total"):
        Model.from_couplings(J, 0 * J, particles=(1, 0))


def test_the_dimers_channels():
    mapping = map_model(Model.from_lattice("chain", 2, U=4, mu=2))
    rates = {channel.jump: channel.rate for channel in mapping.channels}
    hops = {"(w0 + w2)/sqrt(2)": -1, "(w1 + w3)/sqrt(2)": -1}
    assert rates == hops | {"w0 w1": -1, "w2 w3": -1} | {f"w{k}": 0.5 for k in range(4)}
    assert (mapping.total_rate, mapping.negative_rate) == (6, 4)


def test_equal_jumps_merge_and_zero_rates_vanish():
    ring = map_model(Model.from_lattice("chain", 2, boundary="periodic", mu=2))
    assert [(channel.kind, channel.rate) for channel in ring.channels] == [("hopping", -2)] * 2
    assert map_model(Model.from_lattice("chain", 3, t=0)).channels == ()
