"""The quantities that can be judged: what each means, and what tables call it."""

from fractions import Fraction
from typing import NamedTuple

from fermijump.model.hamiltonian import Model
from fermijump.model.observables import OBSERVABLES
from fermijump.verify.compare.record import Quantity


class Kind(NamedTuple):
    meaning: str
    columns: str  # a pattern for its usual names, without case or separators; empty if only programs give it
    is_energy: bool = False
    is_total: bool = False  # it grows with the lattice
    joins_sites: bool = False


_CORRELATION = r"(corr(el(ation|ator)?s?)?|structurefactor|sf)"
_ENERGY = (
    r"(total|tot|groundstate|ground|gs|mean|avg|dmrg|vmc|variational)?(e|en|ene|ener|energy|energies|energie|h)"
    r"(0|g|gs|tot|total|mean|avg|scal|qmc|ed|dmrg|vmc|var)?"
)
# Tables give these as means over the sites.
SITE_MEANS = tuple(observable for observable in reversed(OBSERVABLES) if observable.is_local)

# A comparison lists them in this order.
QUANTITIES = {
    "energy": Kind("the total energy", _ENERGY, True, True),
    "energy_per_site": Kind(
        "the energy a site", r"(e|e0|ene|energy)(per|/)(site|n|l|ns|nsite|nsites)|energydensity", True
    ),
    "kinetic_energy": Kind("the total hopping energy", r"e?kin(etic)?(energy|scal)?|ek", True, True),
    "interaction_energy": Kind(
        "the total interaction energy", r"e?(pot(ential)?|int(eraction)?)(energy|scal)?|ep", True, True
    ),
    **{observable.name: Kind(observable.per_site, observable.columns) for observable in SITE_MEANS},
    "free_energy": Kind("the total free energy", r"freeenergy|grandpotential", True, True),
    "entropy": Kind("the total entropy", r"(thermal)?entropy", is_total=True),
    "specific_heat": Kind("the total specific heat", r"specificheat|heatcapacity|cv", is_total=True),
    "level": Kind("distinct levels, counted from 0", "", True, True),
    "eigenvalue": Kind("levels, each as often as it is degenerate, counted from 0", "", True, True),
    "one_body": Kind(
        "⟨c†_i c_j⟩ of one spin", r"onebody|cdag(ger)?c|c[†+d]c|1?rdm|nk|momentumdistribution", joins_sites=True
    ),
    "hopping": Kind("Σ_σ ⟨c†_iσ c_jσ + h.c.⟩", "", joins_sites=True),
    "green": Kind(
        "G(τ) = −⟨c_i(τ) c†_j⟩ of one spin", r"g(tau|τ|f|loc|k|r)?|greens?(function|tau|τ)?", joins_sites=True
    ),
    "spin_correlation": Kind(
        "⟨Sz_i Sz_j⟩",
        rf"szi?szj?|s?zz|czz|spinzz?|(spinz?|sz|szsz|spinspin){_CORRELATION}|structurefactor|s[qk]",
        joins_sites=True,
    ),
    "transverse_spin": Kind("⟨Sx_i Sx_j + Sy_i Sy_j⟩/2", r"sxi?sxj?|s?xx|spinxy?|transversespin", joins_sites=True),
    "spin_product": Kind("⟨S_i·S_j⟩", rf"si?(dot|·)sj?|sisj|spinproduct{_CORRELATION}?", joins_sites=True),
    "density_correlation": Kind(
        "⟨n_i n_j⟩", rf"ni?nj?|nq|(den(sity)?|charge|densitydensity){_CORRELATION}|densitydensity", joins_sites=True
    ),
    "connected_density": Kind(
        "⟨n_i n_j⟩ − ⟨n_i⟩⟨n_j⟩",
        rf"connected(nn|density|charge){_CORRELATION}?|(nn|density{_CORRELATION})conn(ected)?",
        joins_sites=True,
    ),
    "pair_correlation": Kind("⟨Δ†_i Δ_j⟩, with Δ_i = c_i↓ c_i↑", rf"pair(ing)?{_CORRELATION}?", joins_sites=True),
    "two_body": Kind("⟨c† c c† c⟩", ""),
}


def in_words(name: str) -> str:
    special = {"green": "Green function", "one_body": "one-body matrix", "two_body": "two-body correlation"}
    special |= {"transverse_spin": "transverse spin correlation", "connected_density": "connected density correlation"}
    return special.get(name, name.replace("_", " "))


def times(factor: float) -> str:
    """What follows the name of a quantity in a program's own normalisation."""
    return "" if factor == 1 else f" × {Fraction(factor).limit_denominator(100)}"


def unit_of(quantity: Quantity, model: Model) -> float:
    """Its natural size, in the program's normalisation."""
    kind = QUANTITIES[quantity.name]
    return abs(quantity.factor) * (model.hopping_scale if kind.is_energy else 1) * (model.sites if kind.is_total else 1)


def is_eigenvalue(quantity: Quantity) -> bool:
    """In a ground state: it is the same for every state of the level, and none has less."""
    return quantity.name in ("energy", "energy_per_site", "level", "eigenvalue")
