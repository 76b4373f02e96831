"""Table I of the paper as data, with derived rules for the terms that it does not list."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fermijump.model.added_modes import real_form
from fermijump.model.couplings import Couplings
from fermijump.model.errors import TooLargeError
from fermijump.model.formats.terms import Terms
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.derived import derived_rates, factors_of
from fermijump.model.unravelling.jumps import Channel, Kind, Unravelling

MAX_DERIVED_TERMS = 20_000


@dataclass(frozen=True)
class Row:
    """A row of Table I. For the coupling g of its term, the jump has the rate `rate_factor`·g."""

    rate_factor: float
    # The row's term holds this multiple of g·(n_k + n_l), which μ_k has to take back (Eq. 4).
    density_factor: float


TABLE_I: dict[Kind, Row] = {
    "hopping": Row(rate_factor=1.0, density_factor=1.0),  # (w_k + w_l)/√2
    "one-body": Row(rate_factor=-0.5, density_factor=0.0),  # w_k
    "two-body": Row(rate_factor=-0.25, density_factor=-0.5),  # w_k w_l
}


def map_model(model: Model) -> Unravelling:
    """The jumps and rates of a model, or of its `real_form`. Equal jumps are merged and zero rates left out."""
    return Unravelling(tuple(table_channels(real_form(model).couplings)))


def table_channels(couplings: Couplings) -> list[Channel]:
    channels = []
    shifts: dict[int, list[float]] = defaultdict(list)
    pair_terms: list[tuple[Kind, np.ndarray]] = [("hopping", couplings.one_body), ("two-body", couplings.interaction)]
    for kind, matrix in pair_terms:
        row = TABLE_I[kind]
        for k, l in np.argwhere(np.triu(matrix, 1)).tolist():
            coupling = float(matrix[k, l])
            channels.append(Channel(kind, (k, l), row.rate_factor * coupling))
            for mode in (k, l):
                shifts[mode].append(row.density_factor * coupling)
    for mode, energy in enumerate(couplings.one_body.diagonal().tolist()):
        parts = [-energy, *shifts[mode]]
        shifted_mu = sum(parts)
        # What is left of parts that cancel is rounding, not a channel.
        if abs(shifted_mu) > 1e-15 * sum(map(abs, parts)):
            channels.append(Channel("one-body", (mode,), TABLE_I["one-body"].rate_factor * shifted_mu))
    return _with_derived(channels, couplings) if len(couplings.scattering) else channels


def _with_derived(channels: list[Channel], couplings: Couplings) -> list[Channel]:
    if len(scattering := couplings.scattering) > MAX_DERIVED_TERMS:
        raise TooLargeError(
            f"deriving rules is limited to {MAX_DERIVED_TERMS:,} two-body terms, and the model has "
            f"{len(scattering):,}; the unravelling `canonical` factorises up to 16 orbitals instead"
        )
    rows = zip(scattering.modes.tolist(), scattering.values.tolist(), strict=True)
    terms: Terms = {((q, 1), (p, 1), (s, 0), (r, 0)): -value for (p, q, r, s), value in rows}
    rates = {channel.factors: channel.rate for channel in channels}
    for move, rate in derived_rates(terms).items():
        total = rates.get(factors := factors_of(move), 0.0) + rate
        rates[factors] = total if abs(total) > 1e-14 * abs(rate) else 0.0
    return [Channel.of_factors(factors, rate) for factors, rate in rates.items() if rate]
