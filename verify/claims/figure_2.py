"""Section V: the runs of Fig. 2. The paper does not give their start as a matrix, so `paper` is our guess."""

import numpy as np

from fermijump.model.unravelling.table import map_model
from fermijump.reference import majorana
from fermijump.reference.curves import exact_curve
from fermijump.reference.moments import SecondMoment
from fermijump.verify.claims.algebra import Algebra, everywhere, evolved, figure_2_model
from fermijump.verify.claims.claim import Bench, Section, Sides
from fermijump.verify.comparisons import distance

section = Section()


@section.holds(
    "Fig. 2",
    "U = −4, J = 0 is Markovian at μ = −8 and non-Markovian at μ = 0.",
    quote="a trivial Markovian case (U = −4, μ = −8, J = 0) and for a physically realistic non-Markovian case (U "
    "= −4, μ = 0, J = 0)",
)
def figure_2_regimes(bench: Bench) -> float:
    markovian, other = (map_model(figure_2_model(2, mu)).negative_rate for mu in (-8, 0))
    return markovian + float(other <= 0)


@section.conditional(
    "Sec. V",
    "A start with ⟨n_1↑⟩ = 0.5 gives the curves that Sec. V describes.",
    quote="We initialized the system in a state with ⟨n_1↑⟩ = 0.5 and 0 otherwise",
    given="the start is ρ ∝ 1 + i w_1↑ w_1↓, so that “otherwise” means the other sites. This is our guess: the "
    "paper does not give ρ",
    fails="L = 1, μ = 0: another reading, ρ ∝ 1 + w_1↑, has an odd part, and its ⟨n_1↑⟩ does not go to 1",
)
def figure_2_start(bench: Bench) -> Sides:
    a, times = Algebra(1), np.array([0, 0.05, 0.3])
    curves = [
        (exact_curve(figure_2_model(L, mu), times, start="paper").density[:, 0, 0], 1 / (1 + np.exp(rate * times)))
        for L in (1, 2)
        for mu, rate in ((-8, 24), (0, -8))
    ]
    psi = majorana.fock_vector(evolved(figure_2_model(1, mu=0), np.eye(2) + a.w[0], 5))
    return Sides(everywhere(curves), distance(np.vdot(psi, a.n[0] @ psi) / np.vdot(psi, psi), 1))


@section.holds(
    "Sec. V",
    "In the Markovian case ⟨n_1↑⟩ has converged to 0 by t_R ∼ 0.5, from our guess of the start.",
    quote="the occupancy converges to 0 after a time t_R ∼ 0.5",
    bound=1e-4,
)
def figure_2_relaxation(bench: Bench) -> float:
    return float(exact_curve(figure_2_model(2, mu=-8), [0.5], start="paper").density[0, 0, 0])


@section.holds(
    "Sec. V",
    "In the non-Markovian case ⟨n_1↑⟩ goes to 1, from our guess of the start and from one paired on every site.",
    quote="The expectation value should converge to … 1 for the non-markovian case (full occupancy)",
)
def figure_2_full_occupancy(bench: Bench) -> float:
    return everywhere(
        (exact_curve(figure_2_model(L, mu=0), [5], start=start).density[0, 0, 0], 1)
        for L in (1, 2)
        for start in ("paper", "paired")
    )


section.defines(
    "eq-25",
    "Eq. 25",
    "Δn² is the mean of ⟨n_1↑⟩² from t_R to t_f. The report plots it.",
    quote="Δn²_1↑ ≡ ∫ dt ⟨n_1↑(t)⟩² / (t_f − t_R)",
)


section.defines(
    "eq-26",
    "Eq. 26",
    "Δn² is the mean of (1 − ⟨n_1↑⟩)² from t_R to t_f. The report plots it.",
    quote="Δn²_1↑ ≡ ∫ dt (1 − ⟨n_1↑(t)⟩)² / (t_f − t_R)",
)


@section.holds(
    "Fig. 2",
    "From our guess of Fig. 2's start the relative variance grows as exp(κt) with κ = 8(L − 1). A start paired on "
    "every site removes the growth in time, but not that in L.",
    quote="unravelling the non-Markovian dynamics requires a large number of trajectories which is highly "
    "dependent on the size of the system",
    bound=1e-9,
)
def figure_2_cause(bench: Bench) -> float:
    return everywhere(
        (SecondMoment(figure_2_model(L, mu=0), "poisson", start).kappa, kappa)
        for L in (1, 2, 3)
        for start, kappa in (("paper", 8 * (L - 1)), ("paired", 0))
    )
