"""How often the error bars of `poisson` and `drift` hold on random models, at a temperature and with a flux."""

import itertools
from collections.abc import Iterator

import numpy as np
from timing import verdict

import fermijump
from fermijump import Model, Observables, RunResult
from fermijump.model.display import final
from fermijump.verify.comparisons import STANDARD_ERRORS, deviations

THERMAL_SEEDS, GROUND_SEEDS = range(7000, 7240), range(8000, 8014)


def thermal_case(seed: int) -> tuple[Model, dict]:
    """2 to 5 sites. A third have a flux, and β reaches well past where each method fails."""
    generator = np.random.default_rng(seed)
    sites, has_flux, spinless = int(generator.integers(2, 6)), seed % 3 == 0, seed % 7 == 0
    pairs = [(i, j) for i, j in itertools.combinations(range(sites), 2) if j == i + 1 or generator.random() < 0.4]
    hoppings = generator.uniform(0.3, 1.2, len(pairs)).tolist()
    hoppings[-1] *= np.exp(2j * np.pi * generator.random()) if has_flux else 1
    U, V, J = generator.uniform(-4, 6), generator.uniform(-1, 1.5), generator.uniform(-1, 1)
    terms = {"V": V, "spinless": True} if spinless else {"U": U, "V": V * (seed % 4 == 0), "J": J * (seed % 5 == 0)}
    mu = terms.get("U", 0) / 2 + generator.uniform(-1.5, 1.5, sites)
    model = Model.from_bonds(sites, [(*pair, t) for pair, t in zip(pairs, hoppings, strict=True)], mu=mu, **terms)
    method, longest = ("drift", 10.0) if seed % 2 else ("poisson", 2.5)
    beta = longest * 2 / sites * 20 ** -generator.random()
    unravelling = "canonical" if generator.random() < 0.5 else "table"
    return model, {"method": method, "beta": beta, "unravelling": unravelling, "outputs": 1, "trajectories": 8000}


def ground_case(seed: int) -> Model:
    """Rings of 3 and 4 sites with any twist, so that many are near a level crossing."""
    generator = np.random.default_rng(seed)
    sites = int(generator.integers(3, 5))
    particles = tuple(sorted(generator.integers(1, sites, 2).tolist(), reverse=True))
    U, twist = generator.uniform(-2, 3), generator.uniform(0, 0.5)
    return Model.from_lattice("chain", sites, boundary="periodic", U=U, twist=twist, particles=particles)


def _summary(title: str, cases: list[tuple[Model, RunResult, Observables]]) -> str:
    energies, elements = [], []
    for model, result, exact in cases:
        found = deviations(final(result.values), final(result.errors), exact, model.scale)
        energies += [found["energy"]] * result.reliable
        # An element that is exactly right is zero by symmetry, and tests nothing.
        elements += [own for name in result.reliable_observables[1:] for own in found[name].ravel() if own > 1e-6]
    held, farthest = np.mean(np.array(energies) <= 1.96), max(energies + elements)
    return (
        f"{title}: {len(energies)} of {len(cases)} reliable; the 95% interval holds for {held:.1%} of their energies "
        f"and {np.mean(np.array(elements) <= 1.96):.1%} of {len(elements):,} other elements; the farthest is "
        f"{farthest:.1f} errors (under {STANDARD_ERRORS:g}: {verdict(farthest < STANDARD_ERRORS)})"
    )


def at_a_temperature() -> Iterator[str]:
    cases = []
    for seed in THERMAL_SEEDS:
        model, options = thermal_case(seed)
        exact = fermijump.thermal_state(model, options["beta"]).observables
        cases.append((model, fermijump.run(model, seed=seed, workers=1, **options), exact))
    for method in ("poisson", "drift"):
        yield _summary(method, [case for case in cases if case[1].method == method])
    yield _summary("of these, with a flux", [case for case in cases if case[0].is_complex])


def in_the_ground_state() -> Iterator[str]:
    models = {seed: ground_case(seed) for seed in GROUND_SEEDS}
    cases = [
        (model, fermijump.run(model, seed=seed, workers=1), fermijump.ground_state(model).observables)
        for seed, model in models.items()
    ]
    yield _summary("ground states with a flux", cases)


def benchmark() -> Iterator[str]:
    yield from at_a_temperature()
    yield from in_the_ground_state()
