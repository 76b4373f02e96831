"""Section V: how the number of trajectories grows with L."""

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.table import map_model
from fermijump.reference.curves import start_spectrum
from fermijump.reference.ground import ground_energy
from fermijump.reference.moments import SecondMoment, exact_moments
from fermijump.verify.claims.algebra import everywhere, figure_2_model, ring
from fermijump.verify.claims.claim import Bench, Section, Sides, worst
from fermijump.verify.comparisons import distance

section = Section()


def _half_filled_chain(sites: int, U: float, stagger: float = 0.0) -> Model:
    mu = U / 2 + stagger * (-1) ** np.arange(sites)
    return Model.from_lattice("chain", sites, U=U, mu=mu, particles=(sites // 2, sites // 2))


@section.holds(
    "Sec. V",
    "γ_A is proportional to L on rings, at any μ. It is at least −E/2 for a ground energy E, and so extensive "
    "wherever that is.",
    quote="the classical bit growth rate scales linearly with system size",
)
def negative_rate_per_site(bench: Bench) -> float:
    per_site = np.array([[map_model(ring(L, mu)).negative_rate / L for L in (3, 6, 24)] for mu in (0, 2, 10)])
    models = [ring(4, 0), ring(4, 10), figure_2_model(2, mu=0)]
    shortfalls = [-ground_energy(model) / 2 - map_model(model).negative_rate for model in models]
    return worst(distance(per_site, per_site[:, :1]), *shortfalls)


@section.conditional(
    "Sec. V",
    "γ_A gains L for each unit of μ.",
    quote="each site k contributes a chemical potential channel with rate γ_μ = −μ/2 < 0, so that … γ_A ∼ Lμ",
    given="μ is so large that the μ_k of Eq. 4 are positive. Below that, the negative rates are those of the hopping "
    "and the interaction",
    fails="rings with amplitude −1 and U = 4: γ_A = 3L for every μ from 0 to 4, half filling included",
)
def negative_rate_is_extensive(bench: Bench) -> Sides:
    def slope(L: int, low: float, high: float) -> float:
        return (map_model(ring(L, high)).negative_rate - map_model(ring(L, low)).negative_rate) / (high - low) / L

    return Sides(everywhere((slope(L, 4, 11), 1) for L in (3, 6, 24)), abs(slope(6, 0, 4) - 1))


@section.holds(
    "Sec. V",
    "γ_R, the gap between the two lowest levels that the start overlaps, does not depend on L, so that γ_A/γ_R ∼ L. "
    "Checked within 10% from L = 2 to 6, on chains with U = 1 and a staggered potential of ±4.",
    quote="if we assume that γ_R is of the order of single-particle excitation energies (as usually occurs) … we "
    "find γ_A/γ_R ∼ L",
    assuming="γ_R ∼ O(μ, J, U), which takes a gap",
    fails="half-filled Hubbard chains, U = 4, from the default start: the spin gap closes, and γ_A/γ_R is 4.8, 18.5 "
    "and 39.9 at L = 2, 4 and 6. That is near L², which only strengthens the paper's conclusion",
    bound=0.1,
)
def relaxation_rate(bench: Bench) -> Sides:
    def change(U: float, stagger: float) -> float:
        levels = [np.unique(start_spectrum(_half_filled_chain(L, U, stagger)).energies.round(9)) for L in (2, 4, 6)]
        gaps = np.array([own[1] - own[0] for own in levels])
        return distance(gaps / gaps[0], 1)

    return Sides(change(1, 4), change(4, 0))


@section.holds(
    "Sec. V",
    "The relative variance of a trajectory grows as exp(κt), with κ = 4γ_A + 2E. On half-filled chains with U = 0 and "
    "U = 4, each site adds more than 5 to κ. The law is checked at L = 2 and 4, and the growth up to L = 6.",
    quote="an exponentially large number of trajectories is required to ensure convergence of the non-Markovian "
    "unravelling",
    also=("Abstract", "Sec. VI"),
    bound=1e-9,
)
def cost_is_exponential(bench: Bench) -> float:
    residuals = []
    for U in (0, 4):
        chains = [_half_filled_chain(L, U) for L in (2, 4, 6)]
        law = np.array([4 * map_model(chain).negative_rate + 2 * ground_energy(chain) for chain in chains])
        exact = np.array([SecondMoment(chain, "poisson", "default").kappa for chain in chains[:2]])
        residuals += [distance(exact, law[:2]), *(5 - np.diff(law) / 2)]
    return worst(*residuals)


@section.erratum(
    "Sec. V",
    "The total cost grows with the same exponent as the number of trajectories.",
    quote="This means that N_tr ∼ e^L … This means that the complexity is C ∼ L² e^L",
    grade="convention",
    true="that is so if e^L stands for any exponential in L; taken literally, C ∼ L²N² gives L² e^(2L)",
    fails="J = 0, U = −4, with N in proportion to the relative variance: a site doubles N, and the pairs grow fourfold",
    effect="Nothing changes: the paper concludes only that the cost is exponential.",
    bound=1e-9,
)
def total_cost(bench: Bench) -> Sides:
    # Eq. 22 has N² terms, and N has to keep up with the relative variance, or the terms a = b bias it.
    variances = [exact_moments(figure_2_model(L, mu=0), [4], start="paired")[0].relative_variance for L in (1, 2, 3)]
    terms = np.array([variance**2 for variance in variances])
    doublings = np.diff(np.log2(terms))
    return Sides(distance(doublings, 2), distance(doublings, 1))
