"""The observables and estimators that the exact solver and the samplers both know."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.lattices import Lattice

# `all` is the paper's Eq. 22, over all pairs of trajectories; `distinct` leaves out the pairs a = b.
ESTIMATORS = ("distinct", "all")


@dataclass(frozen=True)
class Observable:
    """The one declaration of a field of `Observables`. Each path has its own way to compute it."""

    name: str
    label: str
    axes: tuple[str, ...] = ()  # each is "site" or "spin". A flip of all spins must do no more than swap the latter.
    span: float = 1.0  # from its least to its greatest value between two sites
    follows_signs: bool = False  # c_i → −c_i negates it
    is_off_diagonal: bool = False  # it moves particles between sites
    resolves_spin: bool = False  # it differs between the members of a spin multiplet
    needs_flux: bool = False  # it is zero in every real model
    is_optional: bool = False  # older stored runs lack it, and it is NaN there
    structure_factor: str | None = None  # its field of `StructureFactors`
    is_precise_near_zero: bool = False  # a tiny exact value is not rounding
    on_lattice: str | None = None  # the title of its picture on the lattice, if it is drawn
    # The wordings below follow from the name unless they are given.
    title: str = ""  # of its panel in the report
    line: str = ""  # at the terminal; {} stands for the spin
    per_site: str = ""  # what `compare` calls its mean over the sites
    columns: str = ""  # a pattern for other programs' names of that mean, without case or separators

    def __post_init__(self) -> None:
        words = self.name.replace("_", " ")
        line = words + " {}" * ("spin" in self.axes) + " 0-1" * self.joins_sites
        usual = {"title": words, "line": line, "per_site": f"the {words} a site", "columns": words.replace(" ", "")}
        for wording, text in usual.items():
            object.__setattr__(self, wording, getattr(self, wording) or text)

    @property
    def is_local(self) -> bool:
        return self.axes.count("site") == 1

    @property
    def joins_sites(self) -> bool:
        return self.axes.count("site") == 2

    def shape(self, sites: int) -> tuple[int, ...]:
        return tuple(sites if axis == "site" else 2 for axis in self.axes)


def _not_measured() -> Array:
    return np.array(np.nan)


def _declared(label: str, *axes: str, **traits: Any) -> dict[str, Any]:
    return {"label": label, "axes": axes, **traits}


@dataclass(frozen=True, eq=False)
class Observables:
    """Values, or their errors, over sites i and j. In a curve every array has a leading time axis."""

    # A new field needs one computation in `reference.expectations` and one in `trajectories.packing`.
    energy: Array = field(metadata=_declared("⟨H⟩"))
    density: Array = field(
        metadata=_declared(
            "⟨n_iσ⟩",
            "site",
            "spin",
            resolves_spin=True,
            on_lattice="particles",
            title="density ⟨n⟩ of each spin",
            line="spin {} a site",
            per_site="the particles a site",
            columns="dens(ity)?|filling",
        )
    )
    double_occupancy: Array = field(
        metadata=_declared(
            "⟨n_i↑ n_i↓⟩",
            "site",
            is_precise_near_zero=True,
            on_lattice="double occupancy",
            columns="d|docc|doub(le|lon)?s?(occ(up(ancy|ation|ied)?)?)?|dblocc|nupndown|nupndn",
        )
    )
    hopping: Array = field(
        metadata=_declared(
            "Σ_σ ⟨c†_iσ c_jσ + h.c.⟩", "site", "site", span=4.0, follows_signs=True, is_off_diagonal=True
        )
    )
    density_correlation: Array = field(
        metadata=_declared("⟨n_i n_j⟩", "site", "site", span=4.0, structure_factor="density", line="⟨n_0 n_1⟩")
    )
    spin_correlation: Array = field(
        metadata=_declared(
            "⟨Sz_i Sz_j⟩",
            "site",
            "site",
            span=0.5,
            resolves_spin=True,
            structure_factor="spin",
            on_lattice="⟨Sz Sz⟩ with site 0",
            line="⟨Sz_0 Sz_1⟩",
        )
    )
    one_body: Array = field(
        default_factory=_not_measured,
        metadata=_declared(
            "Re ⟨c†_iσ c_jσ⟩",
            "site",
            "site",
            "spin",
            follows_signs=True,
            resolves_spin=True,
            is_off_diagonal=True,
            line="⟨c†_0 c_1⟩ {}",
        ),
    )
    spin_product: Array = field(
        default_factory=_not_measured,
        metadata=_declared(
            "⟨S_i·S_j⟩", "site", "site", is_off_diagonal=True, structure_factor="spin_product", line="⟨S_0·S_1⟩"
        ),
    )
    pair_correlation: Array = field(
        default_factory=_not_measured,
        metadata=_declared(
            "Re ⟨Δ†_i Δ_j⟩, with Δ_i = c_i↓ c_i↑",
            "site",
            "site",
            is_off_diagonal=True,
            structure_factor="pair",
            line="⟨Δ†_0 Δ_1⟩",
        ),
    )
    one_body_imaginary: Array = field(
        default_factory=_not_measured,
        metadata=_declared(
            "Im ⟨c†_iσ c_jσ⟩",
            "site",
            "site",
            "spin",
            follows_signs=True,
            resolves_spin=True,
            needs_flux=True,
            line="Im ⟨c†_0 c_1⟩ {}",
        ),
    )


OBSERVABLES = tuple(
    Observable(own.name, is_optional=own.default_factory is _not_measured, **own.metadata)
    for own in fields(Observables)
)
OBSERVABLE_NAMES = tuple(observable.name for observable in OBSERVABLES)
DRAWN_OBSERVABLES = tuple(observable for observable in OBSERVABLES if observable.on_lattice)
FACTOR_NAMES = tuple(observable.structure_factor for observable in OBSERVABLES if observable.structure_factor)


@dataclass(frozen=True, eq=False)
class StructureFactors:
    """S(q) = (1/L) Σ_ij cos(q·(r_i − r_j)) C_ij, with q and r in the cell's lattice coordinates."""

    wavevectors: Array
    spin: Array
    spin_error: Array
    density: Array
    density_error: Array
    spin_product: Array = field(default_factory=_not_measured)
    spin_product_error: Array = field(default_factory=_not_measured)
    pair: Array = field(default_factory=_not_measured)
    pair_error: Array = field(default_factory=_not_measured)


def structure_factor(lattice: Lattice, correlations: Array) -> Array:
    """For correlations[…, i, j], at each of the lattice's wavevectors."""
    phases = lattice.wavevectors() @ lattice.positions().T
    cosines, sines = (((wave @ correlations) * wave).sum(axis=-1) for wave in (np.cos(phases), np.sin(phases)))
    return np.asarray((cosines + sines) / correlations.shape[-1])


def structure_factors(lattice: Lattice | None, values: Observables) -> StructureFactors | None:
    """Of exact values, so with errors of zero."""
    if lattice is None:
        return None
    named = {own.structure_factor: own.name for own in OBSERVABLES if own.structure_factor}
    found = {name: structure_factor(lattice, getattr(values, field_name)) for name, field_name in named.items()}
    errors = {f"{name}_error": np.zeros_like(factor) for name, factor in found.items()}
    return StructureFactors(lattice.wavevectors(), **found, **errors)
