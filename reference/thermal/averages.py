"""From weighted sums over states to thermal averages."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.reference.expectations import observables_of
from fermijump.reference.thermal.measuring import Table


@dataclass(frozen=True, eq=False)
class Averages:
    """Totals over the lattice. Under a Trotter step the energies are still those of the model's own H."""

    observables: Observables
    one_body_energy: Array  # ⟨Σ one_body[k, l] c†_k c_l⟩: the hopping, with −μN and any field
    interaction_energy: Array  # the two-body terms; with the model's constant, the two add up to the energy
    free_energy: Array
    entropy: Array
    specific_heat: Array


def boltzmann(beta: float, excitations: Array) -> Array:
    return (excitations == 0).astype(float) if beta == math.inf else np.exp(-beta * excitations)


def sums_of(beta: float, excitations: Array, table: Array) -> Array:
    """Σ w, Σ wE, Σ wE², then Σ w·table. Such sums add up over sectors."""
    weights = boltzmann(beta, excitations)
    return np.concatenate([[weights.sum(), weights @ excitations, weights @ excitations**2], table @ weights])


def averages_of(model: Model, table: Table, beta: float, lowest: float, sums: Array) -> Averages:
    """For sums[…, row] with energies counted from `lowest`. A row after the table's is the measured energy."""
    means, log_sum = sums / sums[..., :1], np.log(np.abs(sums[..., 0]))
    mean, variance = means[..., 1].real, (means[..., 2] - means[..., 1] ** 2).real
    columns = means[..., 3 : 3 + table.size]
    one_body, *others = table.expectations(columns if model.is_complex else columns.real)
    energy = means[..., -1].real if sums.shape[-1] > 3 + table.size else lowest + mean
    one_body_energy = (model.one_body * one_body).sum(axis=(-2, -1)).real
    finite_beta = beta if beta < math.inf else 0.0  # the mean and the variance vanish faster than it grows
    return Averages(
        observables=replace(observables_of(model, one_body, *others), energy=np.asarray(energy)),
        one_body_energy=one_body_energy,
        interaction_energy=energy - one_body_energy - model.constant,
        free_energy=lowest - (log_sum / beta if beta else np.where(log_sum > 0, np.inf, 0.0)),
        entropy=log_sum + finite_beta * mean,
        specific_heat=finite_beta**2 * variance,
    )
