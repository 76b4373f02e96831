"""Default runs at a temperature on small pieces of the zoo's models, against `thermal_state`."""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from zoo import HELD_OUT, TUNED, Families, zoo_case
from zoo_coverage import score_of, summary

import fermijump

SEED, MODELS, BUDGET = 3001, 200, 3.0


def thermal_case(seed: int, index: int, families: Families) -> tuple[fermijump.Model, float, float | None]:
    """The first 3 to 7 sites of a model, a β from 0.5 to 20, and for half of them a tolerance.

    A third are at the chemical potential of half filling, and the others near that of the model's own filling.
    """
    (name, whole, tolerance), draw = zoo_case(seed, index, families), np.random.default_rng([seed, index, 1])
    modes = min(whole.modes, 2 * int(draw.integers(3, 8)))
    one_body, interaction = whole.one_body[:modes, :modes], whole.interaction[:modes, :modes]
    used = np.arange(modes) % 2 == 0 if whole.spinless else np.ones(modes, bool)
    is_half = draw.random() < 1 / 3 or whole.particles is None
    filling = 0.5 if is_half else min(1.0, np.sum(whole.particles) / whole.modes * (1 + whole.spinless))
    field = (one_body + np.diag(filling * interaction.sum(axis=1)))[np.ix_(used, used)]
    mu = field.diagonal().mean() if is_half else np.quantile(np.linalg.eigvalsh(field), filling) + draw.normal() / 2
    model = fermijump.Model(one_body - mu * np.diag(used), interaction, spinless=whole.spinless)
    beta = round(float(np.exp(draw.uniform(np.log(0.5), np.log(20)))), 2)
    return replace(model, title=f"{name}, {model.sites} sites, |U| to {np.abs(interaction).max():g}"), beta, tolerance


def benchmark(seed: int = SEED, models: int = MODELS, *, tuned_only: bool = False) -> Iterator[str]:
    """Each model's score goes to standard error."""
    scores = []
    for index in range(models):
        model, beta, tolerance = thermal_case(seed, index, TUNED if tuned_only else TUNED | HELD_OUT)
        with patch.object(time, "perf_counter", time.process_time):  # other work takes nothing from the budget
            result = fermijump.run(model, beta=beta, budget=BUDGET, tolerance=tolerance, seed=index, workers=1)
        scores.append(score_of(result, fermijump.thermal_state(model, beta)))
        codes = [doubt.code for doubt in result.doubts]
        print(index, model.title, beta, result.stopped_by, *codes, scores[-1], sep="\t", file=sys.stderr, flush=True)
    yield summary(scores)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--models", type=int, default=MODELS)
    parser.add_argument("--tuned-only", action="store_true")
    print(*benchmark(**vars(parser.parse_args())), sep="\n")
