"""A page's words for its Hamiltonian, its path through the zone, and the measuring of its figures."""

import numpy as np
import pytest

from fermijump import Model
from fermijump.reports.figures.style import drawn, panels
from fermijump.reports.figures.zone import PATHS, along_the_zone
from fermijump.reports.rows import StructureFactorRow
from fermijump.reports.study.statement import geometry_of, hamiltonian_of

lattice = Model.from_lattice
FLIPS = np.kron([[0, 1], [1, 0]], np.ones((2, 2)))


@pytest.mark.parametrize(
    ("model", "couplings"),
    [
        (lattice("square", (4, 4), boundary="periodic", t2=-0.25, U=8, mu=3), "t = 1, t₂ = −0.25, U = 8, μ = 3"),
        (lattice("chain", 2, boundary="periodic", t=0.5, V=2), "t = 0.5, V = 2"),
        (lattice("chain", 5, boundary="periodic", twist=0.3, t=0.8 + 0.6j, V2=1), "t = 0.8 + 0.6i, V₂ = 1"),
        (lattice("kagome", (2, 2), boundary="antiperiodic", U=1, V=0.3, J=0.4), "t = 1, U = 1, V = 0.3, J = 0.4"),
        (lattice("chain", 3, U=[1, 2, 4], h=0.5), "t = 1, U_i from 1 to 4, h = 0.5"),
        (lattice("chain", 4, V=2, mu=1, spinless=True), "t = 1, V = 2, μ = 1"),
        (Model.from_bonds(3, [(0, 1, 1.0), (1, 2, 0.5)], J=1), "t_ij from 0.5 to 1 on 2 pairs of sites, J = 1"),
        (Model.from_bonds(2, [(0, 1, 2j)]), "complex t_ij of size 2 on 1 pair of sites"),
        (Model(-FLIPS, np.zeros((4, 4)), constant=0.7), "t_kl = 1 on 4 pairs of spin orbitals, C = 0.7"),
    ],
)
def test_the_couplings_are_read_back(model, couplings):
    assert hamiltonian_of(model).partition(", with ")[2] == couplings


def test_the_signs_are_those_of_a_model_file():
    assert hamiltonian_of(lattice("chain", 3, U=4, V=1, mu=2, h=1)).partition(", with")[0] == (
        "H = − Σ_⟨ij⟩ Σ_σ (t c†_iσ c_jσ + h.c.) + U Σ_i n_i↑ n_i↓ + Σ_⟨ij⟩ V n_i n_j − μ Σ_i n_i − h Σ_i Sz_i"
    )


def test_other_two_body_terms_are_not_passed_off_as_exchange():
    model = Model.from_integrals(np.array([[0, -1], [-1, 0]]), np.full((2, 2, 2, 2), 0.3))
    assert "other two-body products" in hamiltonian_of(model) and "J" not in hamiltonian_of(model)


def test_the_boundary_is_stated():
    model = lattice("square", (3, 4), boundary=["open", "periodic"], twist=[0, 0.25])
    assert geometry_of(model) == "3×4 square lattice of 12 sites, open × periodic, with a twist of 0 × 0.25 turns"


def factors(name, shape, height):
    wavevectors = lattice(name, shape, boundary="periodic").lattice.wavevectors()
    common = {"model": 0, "start": "default", "name": "spin", "q3": None, "value": None, "error": None}
    return [StructureFactorRow(**common, q1=q[0], q2=q[1], exact=height(q)) for q in wavevectors]


@pytest.mark.parametrize("name", ["triangular", "honeycomb", "kagome"])
def test_k_is_a_corner_of_the_hexagonal_zone_and_m_the_middle_of_its_edge(name):
    cell = lattice(name, (2, 2)).lattice
    vectors = np.linalg.lstsq(cell.positions(), cell.cartesian_positions())[0]
    K, M = (np.linalg.solve(vectors, np.pi * np.array(corner)) for _, corner in PATHS[name][1:3])
    assert np.linalg.norm([K, M, K - M], axis=1) == pytest.approx(np.pi * np.array([4 / 3, 2 / 3**0.5, 2 / 3]))


def test_the_usual_path_never_hides_the_peak():
    course = along_the_zone(factors("square", (4, 4), lambda q: -np.cos(q).sum()), "square")
    assert [row.exact for _, row in course.places] == pytest.approx([-2, -1, 0, 1, 2, 0, -2])
    stripes = factors("square", (4, 4), lambda q: np.cos(q[0]) - np.cos(q[1]))
    ((place, peak),) = (course := along_the_zone(stripes, "square")).beside
    assert peak.exact == pytest.approx(2) and course.ticks[place] == "(0, 1)π"
    assert len(along_the_zone(stripes, None).places) == 16


def test_crowded_ticks_and_a_long_title_would_be_noticed(flaws):
    figure, (axes,) = panels(1)
    axes.plot([0, 1])
    axes.set_xticks(np.linspace(0, 1, 30))
    axes.set_title("long " * 40, loc="left")
    assert {"ticks overprint", "a title is clipped"} <= {flaw for _, flaw in flaws(drawn("", "", "", figure))}
