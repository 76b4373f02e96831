"""The rows that describe a model and its unravellings."""

import contextlib

from fermijump.model.errors import TooLargeError
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.choice import Recipe, unravel
from fermijump.reports import rows
from fermijump.reports.study.cost import exact_ground_energy, kappa_of, mean_field_energy
from fermijump.reports.study.statement import geometry_of, hamiltonian_of
from fermijump.reports.tables import Tables


def _particles(model: Model) -> str:
    if model.particles is None:
        return "any"
    return str(model.particles[0] if model.spinless and isinstance(model.particles, tuple) else model.particles)


def add_model(tables: Tables, model: Model, exact: float | None, recipes: dict[str, Recipe]) -> None:
    """`exact` is the energy at the report's temperature, or else that of the ground state."""
    index, is_thermal = len(tables.models), tables.beta is not None
    rates: tuple[float | None, float | None] = None, None
    with contextlib.suppress(TooLargeError):
        table = unravel(model)
        rates = table.total_rate, table.negative_rate
    tables.models.append(
        rows.ModelRow(
            model=index,
            title=model.title or f"model {index + 1}",
            sites=model.sites,
            particles=_particles(model),
            total_rate=rates[0],
            negative_rate=rates[1],
            ground_energy=None if is_thermal else exact,
            fingerprint=model.fingerprint,
            beta=tables.beta,
            thermal_energy=exact if is_thermal else None,
            hamiltonian=hamiltonian_of(model),
            geometry=geometry_of(model),
            lattice=model.lattice.name if model.lattice else None,
            spinless=model.spinless,
        )
    )
    if not recipes:
        return
    lowest = exact_ground_energy(model) if is_thermal else exact
    energy = mean_field_energy(model) if lowest is None else lowest
    for label, recipe in recipes.items():
        mapping = unravel(model, recipe)
        tables.unravellings.append(
            rows.UnravellingRow(
                model=index,
                unravelling=label,
                jumps=len(mapping.channels),
                total_rate=mapping.total_rate,
                negative_rate=mapping.negative_rate,
                kappa=kappa_of(model, mapping, energy),
                kappa_is_exact=lowest is not None,
            )
        )
