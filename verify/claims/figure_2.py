"""Section V: the runs of Fig. 2. The paper does not give their start as a matrix, so `paper` is our guess."""

import itertools

import numpy as np
from scipy.stats import sem

from fermijump.model.arrays import Array
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.table import map_model
from fermijump.reference import majorana
from fermijump.reference.curves import exact_curve
from fermijump.reference.moments import SecondMoment, exact_moments
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import unpack
from fermijump.verify.claims.algebra import Algebra, everywhere, evolved, figure_2_model
from fermijump.verify.claims.claim import Bench, Section, Sides, worst
from fermijump.verify.claims.cost import density_error
from fermijump.verify.comparisons import STANDARD_ERRORS, distance

section = Section()

# The paper's text gives t_f, t_R and the sizes. The counts and the time step are ours.
FINAL_TIME, RELAXATION_TIME, STEP = 5.0, 0.5, 0.002
SIZES, COUNTS = (1, 2, 4), (20, 100, 1000)


def fluctuation(times: Array, densities: Array, mu: float) -> Array:
    """Δn of Eqs. 25 and 26 for each row of densities[run, time]. The times from t_R on are evenly spaced."""
    late = densities[:, times >= RELAXATION_TIME] - (1 if mu == 0 else 0)
    return np.asarray(np.sqrt((late**2).mean(axis=1)))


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
    "Panel (c): from our guess of the start the error is the same at every L, and ten times the trajectories cut it "
    "more than fivefold. The slight fall with L that the paper sees at small N is not in the exact moments.",
    quote="fluctuations decrease by increasing the number of trajectories, and are approximately independent of L "
    "when N_tr ≳ 100",
    bound=1e-9,
)
def figure_2_markovian_noise(bench: Bench) -> float:
    errors = np.array([[density_error(figure_2_model(L, mu=-8), "paper", N) for L in SIZES] for N in COUNTS])
    return worst(distance(errors / errors[:, :1], 1), *(5 - errors[-2] / errors[-1]))


@section.holds(
    "Fig. 2",
    "Panel (f): from our guess of the start, at N = 100 and 1,000, Δn is below 0.03 for L = 1 and above 0.5 for L = 2 "
    "and 4 (sampled; in errors).",
    quote="already for L = 2 and L = 4 fluctuations are much larger (of order 1) and do not show a significant decay "
    "with larger N_tr",
    bound=STANDARD_ERRORS,
)
def figure_2_non_markovian_noise(bench: Bench) -> float:
    times, misses = np.linspace(RELAXATION_TIME, FINAL_TIME, 10), []
    for L, count in itertools.product(SIZES, COUNTS[1:]):
        model = figure_2_model(L, mu=0)
        # Without a time step all weights have one size, and their sum can be exactly zero.
        ensemble = Ensemble(model, resolve_start(model, "paper"), "paper", times, STEP)
        runs = [estimate(ensemble, ensemble.tally(bench.generator, 0, count), "all") for _ in range(12)]
        deltas = fluctuation(times, np.array([unpack(L, own.values).density[:, 0, 0] for own in runs]), mu=0)
        misses.append((deltas.mean() - 0.03 if L == 1 else 0.5 - deltas.mean()) / sem(deltas))
    return worst(0, *misses)


@section.conditional(
    "Fig. 2",
    "The relative variance grows with L in the non-Markovian case, as exp(κt) with κ = 8(L − 1), and not in the "
    "Markovian one.",
    quote="unravelling the non-Markovian dynamics requires a large number of trajectories which is highly "
    "dependent on the size of the system, contrary to the Markovian case",
    given="the start is paired on one site, as in our guess from the paper's “0 otherwise”. The contrast then comes "
    "from the empty sites, whose weights grow while their signal does not",
    fails="paired on every site, the relative variance tends to 2^L in both cases, and does not grow in time",
    bound=1e-9,
)
def figure_2_cause(bench: Bench) -> Sides:
    sizes = np.array([1, 2, 3])

    def late_variances(mu: float, start: str) -> Array:
        return np.array([exact_moments(figure_2_model(L, mu), [4], start=start)[0].relative_variance for L in sizes])

    kappas = np.array([SecondMoment(figure_2_model(L, mu=0), "poisson", "paper").kappa for L in sizes])
    markovian, other = late_variances(-8, "paired"), late_variances(0, "paired")
    sides = [(kappas, 8 * (sizes - 1)), (late_variances(-8, "paper"), 2), (markovian, 2**sizes), (other, 2**sizes)]
    return Sides(everywhere(sides), float(np.ptp(markovian)))
