"""What the canonical unravelling gains, and the samplers on molecules."""

from collections.abc import Iterator

import numpy as np
from timing import half_filled_chain, timed, verdict

import fermijump


def _solved(name: str, model: fermijump.Model, tolerance: float, method: str) -> str:
    options = {"method": method, "unravelling": "canonical", "tolerance": tolerance, "budget": 120, "seed": 2026}
    seconds, result = timed(lambda: fermijump.run(model, **options))
    exact = fermijump.ground_state(model).energy
    met = result.reliable and result.energy_error <= tolerance and abs(result.energy - exact) < 3 * result.energy_error
    return (
        f"{name}, {method} with canonical: {result.energy:.5f} ± {result.energy_error:.5f} (exact {exact:.5f}) from "
        f"{result.trajectories:.2g} trajectories in {seconds:.1f} s (reliable to ±{tolerance}: {verdict(met)})"
    )


def chain() -> Iterator[str]:
    yield _solved("4-chain", model := half_filled_chain(4), 0.01, "poisson")
    plans = fermijump.plan(model, 0.01, unravelling=["table", "canonical"]).methods
    table, canonical = (own.trajectories for own in plans if own.method == "poisson")
    yield (
        f"by the exact moments it needs {canonical:.2g} trajectories, and with table {table:.2g}: "
        f"{table / canonical:.2g} times as many (1,000: {verdict(table >= 1000 * canonical)})"
    )


def molecules() -> Iterator[str]:
    from molecules import hydrogen_chain, lithium_hydride, model_of

    yield _solved("H₂", model_of(hydrogen_chain(2)), 0.001, "drift")
    model, times = model_of(lithium_hydride()), [0.1, 0.2, 0.4, 0.8]
    result = fermijump.run(model, method="drift", unravelling="canonical", time=times, trajectories=200_000, seed=2026)
    exact = fermijump.exact_curve(model, times).energy
    rows = zip(times, result.values.energy, result.errors.energy, exact, result.reliable_at, strict=True)
    for time, value, error, known, reliable in rows:
        distance = f"{np.abs(value - known) / error:.1f} errors{'' if reliable else ', unreliable'}"
        yield f"LiH at time {time}: {value:.5f} ± {error:.5f}, exact {known:.5f}: {distance}"
    for own in fermijump.plan(model, 0.001, unravelling=["table", "canonical"]).methods:
        if own.method == "drift":
            yield f"LiH to ±0.001 by drift with {own.unravelling}: {own.trajectories} trajectories; {own.note}"
