"""Twists and complex couplings, from every kind of input."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import openfermion as of
import pytest
from scipy import sparse

from fermijump import InputError, Model, load_model, write_fcidump
from fermijump.model.hartree_fock import MeanField, hartree_fock_minima
from fermijump.model.lattices import Lattice
from fermijump.model.starts import SlaterStart, resolve_start
from fermijump.model.symmetries import has_spin_symmetry, symmetries
from fermijump.reference import fock

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::numpy.exceptions.ComplexWarning")

T = 0.8 + 0.6j
HOPPING = -np.array([[0, 1, T.conjugate()], [1, 0, 0.5j], [T, -0.5j, 0]])
BONDS = [(0, 1, 1.0), (1, 2, 0.5j), (2, 0, T)]
RING = 'lattice = "chain"\nshape = 3\nboundary = "periodic"\n'
HPHI = 'model = "Hubbard"\nmethod = "CG"\nnelec = 2\n'


def ring(sites, **options):
    return Model.from_lattice("chain", sites, boundary="periodic", **options)


def matrix(model):
    return of.get_sparse_operator(model.to_fermion_operator(), model.modes)


def test_hphis_ring_with_a_flux(write):
    """HPhi 206f3a1d on this input gives the energy and ⟨c†_0 c_1⟩ of spin up below."""
    text = HPHI.replace("2", "6") + 'lattice = "chain"\nL = 6\nt = 1.0\nU = 4.0\nphase0 = 60.0\n2Sz = 0\n'
    model, own = load_model(write(text, "stan.in")), ring(6, U=4, twist=1 / 6, particles=(3, 3))
    assert model.fingerprint == own.fingerprint and model.lattice.twist == (1 / 6,)
    assert own.one_body[0, 10] == pytest.approx(-np.exp(2j * np.pi / 6))
    states = np.flatnonzero(fock.allowed_states(model))
    levels, vectors = np.linalg.eigh(matrix(model)[states][:, states].toarray())
    hop = of.get_sparse_operator(of.FermionOperator("0^ 2"), 12)[states][:, states]
    assert levels[0] == pytest.approx(-3.612172114219, abs=1e-11)
    assert np.vdot(vectors[:, 0], hop @ vectors[:, 0]) == pytest.approx(0.25758476 - 0.02546490j, abs=1e-8)


def test_hphis_amplitudes_and_field_follow_stdface(write):
    """StdFace_Hopping puts −t on c†_j c_i for a step from i to j, and StdFace_HubbardLocal adds −Gamma_y Sy."""
    text = HPHI + "lattice = square\nW = 3\nL = 4\nt0 = 0.8, 0.6\nt1 = 1\nphase1 = 90\nGamma_y = 2\n"
    model = load_model(write(text, "stan.in"))
    up = model.one_body[::2, ::2]
    assert (up[1, 0], up[0, 2], up[3, 0], up[0, 9]) == (-T, -T, -1, -1j)
    assert model.one_body[:2, :2].tolist() == [[0, 1j], [-1j, 0]]
    assert model.lattice.twist == (0.25, 0)


CLUSTERS = [
    ("chain", [[2]]),
    ("chain", [[5]]),
    ("square", [[2, 0], [0, 3]]),
    ("square", [[3, 1], [-1, 3]]),
    ("triangular", [[3, 0], [0, 4]]),
    ("triangular", [[-1, 3], [3, 1]]),
    ("honeycomb", [[2, 0], [0, 3]]),
    ("kagome", [[2, 1], [-1, 2]]),
    ("lieb", [[2, 0], [0, 2]]),
    ("cubic", [[2, 0, 0], [0, 3, 0], [0, 0, 2]]),
]


@pytest.mark.parametrize(("name", "cell"), CLUSTERS)
def test_the_twists_of_a_cluster_make_up_the_levels_of_a_larger_one(name, cell):
    """Bloch's theorem, with second neighbours, and a complex t so that the two signs of a twist differ."""
    options = {"t": T, "t2": 0.0 if cell == [[2]] else 0.3 - 0.1j, "spinless": True}

    def levels(vectors, twist):
        return np.linalg.eigvalsh(
            Model.from_lattice(name, supercell=vectors, twist=twist, **options).one_body[::2, ::2]
        )

    twist = np.array([0.1, 0.23, -0.4])[: len(cell)]
    for axis in np.eye(len(cell), dtype=int):
        parts = [levels(cell, twist + axis * n / 3) for n in range(3)]
        whole = levels(np.array(cell) * (1 + 2 * axis)[:, None], twist * (1 + 2 * axis))
        assert np.sort(np.concatenate(parts)) == pytest.approx(whole, abs=1e-12)
    assert levels(cell, twist) != pytest.approx(levels(cell, 0 * twist), abs=1e-3)


@pytest.mark.parametrize(
    ("boundary", "twist", "same"),
    [
        ("periodic", 0.5, "antiperiodic"),
        ("periodic", [-1.5, 2], ["antiperiodic", "periodic"]),
        ("antiperiodic", 0.5, "periodic"),
        (["open", "periodic"], 0.5, ["open", "antiperiodic"]),
        ("open", 0, "open"),
    ],
)
def test_half_turns_give_the_real_model(boundary, twist, same):
    twisted = Model.from_lattice("square", (2, 3), boundary=boundary, twist=twist, t2=0.3, U=4)
    plain = Model.from_lattice("square", (2, 3), boundary=same, t2=0.3, U=4)
    assert (twisted.is_complex, twisted.fingerprint, twisted.lattice) == (False, plain.fingerprint, plain.lattice)


def test_one_twist_serves_the_axes_that_can_have_one():
    model = Model.from_lattice("cubic", (3, 1, 2), boundary=["periodic", "periodic", "open"], twist=0.2)
    assert model.lattice.twist == (0.2, 0, 0)
    rungs = np.kron(np.eye(3), np.eye(2) - 1)
    assert np.array_equal(model.one_body[::2, ::2], np.kron(ring(3, twist=0.2).one_body[::2, ::2], np.eye(2)) + rungs)
    assert Lattice.checked(**json.loads(json.dumps(vars(model.lattice)))) == model.lattice


def quspin_lists():
    entries = [[HOPPING[i, j], i, j] for i, j in np.argwhere(HOPPING)]
    return [["+-|", entries], ["|+-", np.array(entries)]]


def operator():
    return of.get_fermion_operator(of.InteractionOperator(0, np.kron(HOPPING, np.eye(2)), np.zeros((6,) * 4)))


@pytest.mark.parametrize(
    "build",
    [
        lambda: Model.from_bonds(3, BONDS),
        lambda: Model.from_bonds(3, np.array(BONDS)),
        lambda: Model.from_bonds(3, [*BONDS[:2], (2, 0)], t=T),
        lambda: Model.from_bonds(3, {bond[:2]: bond[2] for bond in BONDS}),
        lambda: Model.from_bonds(3, sparse.csr_matrix(-HOPPING)),
        lambda: Model.from_graph(np.triu(-HOPPING)),
        lambda: Model.from_graph(np.tril(-HOPPING)),
        lambda: Model.from_graph(nx.DiGraph([(i, j, {"t": t}) for i, j, t in BONDS])),
        lambda: Model.from_couplings(np.kron(HOPPING, np.eye(2)) / 2, np.zeros((6, 6))),
        lambda: Model.from_integrals(HOPPING, np.zeros((3,) * 4)),
        lambda: Model.from_quspin(quspin_lists()),
        lambda: Model.from_fermion_operator(operator()),
        lambda: Model.from_fermion_operator(of.get_interaction_operator(operator())),
        lambda: Model.from_fermion_operator(of.reorder(operator(), of.up_then_down), up_then_down=True),
    ],
)
def test_every_constructor_gives_the_same_loop(build):
    assert np.array_equal(build().one_body, np.kron(HOPPING, np.eye(2)))


@pytest.mark.parametrize("text", ["0.8+0.6j", "0.8 + 0.6i", "(0.8+0.6J)", "8e-1+.6*I"])
def test_complex_numbers_in_files(write, text):
    table = {"sites": 3, "bonds": [[0, 1], [1, 2, "0.5j"], [2, 0, text]]}
    toml = f'sites = 3\nt = "{text}"\nbonds = [[0, 1, "1+0j"], [2, 1, "−0.5j"], [2, 0]]'
    for path in (write(json.dumps(table), "m.json"), write(toml, "m.toml")):
        assert load_model(path).fingerprint == Model.from_bonds(3, BONDS).fingerprint


def test_terms_on_each_bond_feel_the_twist(write):
    hops = " + ".join(f"(-0.8-0.6j) [{s}^ {s + 2}] + (-0.8+0.6j) [{s + 2}^ {s}]" for s in (0, 1))
    terms = f'[[terms]]\noperator = "{hops} + 0.5 [0^ 1^ 3 2] + 0.5 [2^ 3^ 1 0]"\neach = "bond"'
    model = load_model(write(RING + "t = 0\ntwist = 0.1\n" + terms, "m.toml"))
    assert model.one_body == pytest.approx(ring(3, t=T, twist=0.1).one_body)
    assert model.to_fermion_operator().terms[(0, 1), (1, 1), (5, 0), (4, 0)] == pytest.approx(np.exp(0.4j * np.pi) / 2)


def rotated_ring():
    """In complex orbitals, which make every integral complex."""
    model = ring(3, twist=0.1, U=[4, 2, 1], particles=(2, 1))
    u = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3, 2)) @ [1, 1j])[0]
    two_body = np.einsum("i,ip,iq,ir,is->pqrs", [4, 2, 1], u.conj(), u, u.conj(), u)
    return model, Model.from_integrals(u.conj().T @ model.one_body[::2, ::2] @ u, two_body, particles=(2, 1))


def test_complex_orbitals_keep_the_levels_and_the_spin_symmetry():
    model, rotated = rotated_ring()
    assert np.iscomplexobj(rotated.scattering.values) and has_spin_symmetry(rotated)
    assert np.linalg.eigvalsh(matrix(rotated).toarray()) == pytest.approx(np.linalg.eigvalsh(matrix(model).toarray()))
    assert abs(matrix(Model.from_fermion_operator(rotated.to_fermion_operator())) - matrix(rotated)).max() < 1e-14


def test_mean_field_energies_are_those_of_their_determinants():
    model = replace(rotated_ring()[1], interaction=ring(3, V=1).interaction)
    lowest = hartree_fock_minima(model, (2, 1), 4)[0]
    state = fock.start_vector(SlaterStart.from_spins(*lowest.orbitals))
    assert state @ matrix(model) @ state == pytest.approx(lowest.energy)

    orbitals = np.linalg.qr(np.random.default_rng(1).normal(size=(6, 3, 2)) @ [1, 1j])[0]
    state = np.eye(64)[0]
    for orbital in orbitals.T:
        state = orbital @ np.array([create @ state for create in fock.creators(6)])
    assert MeanField(model).energy(orbitals.conj() @ orbitals.T) == pytest.approx(np.vdot(state, matrix(model) @ state))


@pytest.mark.parametrize("particles", [(2, 2), 3, None])
@pytest.mark.parametrize("J", [0, 0.5])
def test_the_default_start_is_real_and_overlaps_the_ground_state(particles, J):
    model = ring(4, twist=0.2, U=4, mu=2, J=J, particles=particles)
    states = np.flatnonzero(fock.allowed_states(model))
    levels, vectors = np.linalg.eigh(matrix(model)[states][:, states].toarray())
    start = fock.start_vector(resolve_start(model))[states]
    assert np.linalg.norm(start @ vectors[:, levels < levels[0] + 1e-9]) > 0.1


def test_a_flux_breaks_reflections_and_spin_orbit_coupling_the_spin_symmetry():
    model = ring(5, t=T, U=4)
    found = symmetries(model)
    assert any(own.sites[0] for own in found) and all(((own.sites[1] - own.sites[0]) % 5 == 1) for own in found)
    hopping = model.one_body[::2, ::2]
    opposite = replace(model, one_body=np.kron(hopping, np.diag([1, 0])) + np.kron(hopping.conj(), np.diag([0, 1])))
    assert has_spin_symmetry(model) and not has_spin_symmetry(opposite)


def test_an_undirected_graph_warns_that_it_has_no_directions():
    graph = nx.Graph([(i, j, {"t": t}) for i, j, t in BONDS])
    for build in (lambda: Model.from_graph(graph), lambda: Model.from_bonds(3, graph.edges(data=True))):
        with pytest.warns(UserWarning, match="DiGraph"):
            assert build().one_body[0, 4] == -T


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Model.from_lattice("chain", 4, twist=0.1), "axis 0, which is open"),
        (lambda: Model.from_lattice("square", (3, 3), boundary=["periodic", "open"], twist=[0.1, 0.5]), "axis 1"),
        (lambda: ring(1, twist=0.1), "length 1"),
        (lambda: ring(3, twist=[0.1, 0.2]), "one for each of 1 axes"),
        (lambda: ring(3, twist=0.1j), "twist must be real"),
        (lambda: ring(3, twist=np.nan), "finite"),
        (lambda: ring(3, t=complex(1, np.inf)), "finite"),
        (lambda: Model(1j * np.ones((2, 2)), np.zeros((2, 2))), "not Hermitian"),
        (lambda: Model(np.eye(2), np.array([[0, 1j], [-1j, 0]])), "interaction must be real"),
        (lambda: Model.from_graph(np.array([[0, 1j], [1j, 0]])), "must be Hermitian"),
        (lambda: Model.from_fermion_operator(of.FermionOperator("1j [0^ 0] + [1^ 1]")), r"Hermitian.*\[0\^ 0\]"),
        (lambda: Model.from_fermion_operator(of.FermionOperator("1j [0^ 0 1^ 1]")), "not Hermitian"),
        (lambda: Model.from_fermion_operator(of.FermionOperator("1j [0^ 1^ 3 2] + 1j [2^ 3^ 1 0]")), "not Hermitian"),
        (lambda: Model.from_fermion_operator(of.FermionOperator("1j [] + [1^ 1]")), "constant.*must be real"),
    ],
)
def test_refusals_from_python(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sites = 2\nbonds = [[0, 1]]\ntwist = 0.1", "twist and bonds"),
        ('sites = 2\nbonds = [[0, "1j"]]', "a site must be a whole number"),
        (RING + 't = "infj"', "finite"),
        (RING + 'U = "1j"', "U: must be"),
        (RING + '[[terms]]\noperator = "-0.8+0.6j [0^ 2] - 0.8-0.6j [2^ 0]"', "round brackets"),
    ],
)
def test_refusals_from_files(write, text, cause):
    with pytest.raises(InputError, match=cause):
        load_model(write(text, "m.toml"))


def test_an_fcidump_is_not_written_without_its_imaginary_parts(tmp_path):
    with pytest.raises(InputError, match="complex"):
        write_fcidump(ring(3, twist=0.1, particles=(1, 1)), tmp_path / "FCIDUMP")
