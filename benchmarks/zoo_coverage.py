"""Default runs of 5 s on the zoo, against `exact`. It needs only names that every release has."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from timing import verdict
from zoo import zoo_model

import fermijump

SEED, MODELS, BUDGET = 2028, 210, 5.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Score:
    reliable: bool
    error: float
    distance: float  # of the energy from the exact one, in errors
    believed: int  # how many of the five other observables
    farthest: float  # the largest distance of any element of those


def scored(result: fermijump.RunResult, exact: fermijump.GroundState) -> Score:
    distances = {
        name: np.max(
            abs(getattr(result.values, name)[-1] - target) / (getattr(result.errors, name)[-1] + _ROUNDING)
        ).item()
        for name, target in vars(exact.observables).items()
    }
    # Without a flag for each observable, a user believes all of them.
    believed = set(getattr(result, "reliable_observables", distances)) - {"energy"}
    farthest = max((distances[name] for name in believed), default=0.0)
    return Score(result.reliable, result.energy_error, distances["energy"], len(believed), farthest)


def summary(scores: Sequence[Score]) -> Iterator[str]:
    reliable = [score for score in scores if score.reliable]
    distances = np.array([score.distance for score in reliable])
    share, covered = len(reliable) / len(scores), np.mean(distances <= 1.96)
    wrong = sum(not score.farthest <= 6 for score in reliable)
    yield f"answered reliably: {len(reliable)} of {len(scores)}, {share:.1%} (85%: {verdict(share >= 0.85)})"
    yield (
        f"reliable energies beyond 5 errors: {np.sum(distances > 5)}, the farthest at {distances.max():.1f} "
        f"(none: {verdict(distances.max() <= 5)})"
    )
    yield f"their 95% intervals hold the exact value: {covered:.1%} (92-98%: {verdict(0.92 <= covered <= 0.98)})"
    yield (
        f"reliable runs with a believed observable beyond 6 errors: {wrong}, {wrong / len(reliable):.1%} "
        f"(under 1%: {verdict(wrong < 0.01 * len(reliable))})"
    )
    yield f"observables believed in reliable runs: {np.mean([score.believed for score in reliable]) / 5:.1%}"
    yield f"median error of the reliable energies: {np.median([score.error for score in reliable]):.2g}"


def benchmark(seed: int = SEED, models: int = MODELS) -> Iterator[str]:
    """Each model's score goes to standard error."""
    scores = []
    for index in range(models):
        model = zoo_model(seed, index)
        scores.append(scored(fermijump.run(model, budget=BUDGET), fermijump.ground_state(model)))
        print(index, model.title, model.particles, scores[-1], sep="\t", file=sys.stderr, flush=True)
    yield from summary(scores)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--models", type=int, default=MODELS)
    print(*benchmark(**vars(parser.parse_args())), sep="\n")
