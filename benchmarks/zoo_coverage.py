"""Default runs of 5 CPU seconds on the zoo, against `exact`. The baseline runs the first models too."""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scripts import run_script, scratch
from zoo import HELD_OUT, TUNED, zoo_case

import fermijump

SEED, MODELS, SHARED_MODELS, BUDGET = 2041, 400, 144, 5.0
_ROUNDING = 1e-9
# This checkout and the baseline run this, and write the last row of every observable. `exact` is run once, here.
_RUNS = """
import json, sys
sys.path.insert(0, {folder!r})
time.perf_counter = time.process_time  # so that other work on the machine takes nothing from a budget
from zoo import HELD_OUT, TUNED, zoo_case
with open({out!r}, "w") as out:
    for index in {indices}:
        _, model, tolerance = zoo_case({seed}, index, TUNED | HELD_OUT)
        result = fermijump.run(model, budget={budget}, tolerance=tolerance, seed=index, workers=1)
        sides = [{{key: own[-1].tolist() for key, own in vars(of).items()}} for of in (result.values, result.errors)]
        print(json.dumps([*sides, result.reliable_observables, result.stopped_by]), file=out, flush=True)
"""


class Score(NamedTuple):
    reliable: bool
    error: float
    distance: float  # of the energy from the exact one, in errors
    believed: int  # how many of the other observables
    farthest: float  # the largest distance of any element of those


def scored(values: dict, errors: dict, believed: Sequence[str], exact: fermijump.GroundState) -> Score:
    distances = {
        name: float(np.max(abs(values[name] - target) / np.add(errors[name], _ROUNDING)))
        for name, target in vars(exact.observables).items()
        if name in values
    }
    others = [distances[name] for name in believed if name != "energy"]
    return Score("energy" in believed, errors["energy"], distances["energy"], len(others), max(others, default=0.0))


def score_of(result: fermijump.RunResult, exact: fermijump.GroundState) -> Score:
    values, errors = ({name: own[-1] for name, own in vars(side).items()} for side in (result.values, result.errors))
    return scored(values, errors, result.reliable_observables, exact)


def summary(scores: Sequence[Score]) -> str:
    reliable = [score for score in scores if score.reliable]
    distances = np.array([score.distance for score in reliable])
    return (
        f"{len(reliable)} of {len(scores)} reliable ({len(reliable) / len(scores):.1%}); "
        f"{np.sum(distances > 5)} energies beyond 5 errors, the farthest at {distances.max():.1f}; "
        f"coverage {np.mean(distances <= 1.96):.1%}; "
        f"{sum(not score.farthest <= 6 for score in reliable)} runs with a believed observable beyond 6; "
        f"{np.mean([score.believed for score in reliable]):.1f} other observables believed; "
        f"median error {np.median([score.error for score in reliable]):.2g}"
    )


def sampled(seed: int, indices: range, baseline: bool) -> list[list]:
    """For each model: values, errors, the names of those believed, and why the run stopped."""
    out = scratch() / f"zoo-{baseline}-{indices.start}.json"
    options = {"folder": str(Path(__file__).parent), "out": str(out), "budget": BUDGET}
    run_script(_RUNS.format(indices=indices, seed=seed, **options), baseline=baseline)
    return [json.loads(line) for line in out.read_text().splitlines()]


def judged(seed: int, runs: list[list], of_baseline: list[list]) -> Iterator[str]:
    """Each model's score goes to standard error."""
    families, scores, baseline = [], [], []
    for index, run in enumerate(runs):
        family, model, _ = zoo_case(seed, index, TUNED | HELD_OUT)
        exact = fermijump.ground_state(model)
        families.append(family)
        scores.append(scored(*run[:3], exact))
        baseline += [scored(*own[:3], exact) for own in of_baseline[index : index + 1]]
        print(index, model.title, model.particles, run[3], scores[-1], sep="\t", file=sys.stderr, flush=True)
    for name, chosen in (("all", TUNED | HELD_OUT), ("tuned families", TUNED), ("held-out families", HELD_OUT)):
        yield f"{name}: {summary([own for own, family in zip(scores, families, strict=True) if family in chosen])}"
    yield f"the first {len(baseline)}: {summary(scores[: len(baseline)])}"
    yield f"the same with the baseline: {summary(baseline)}"


def benchmark(seed: int = SEED, models: int = MODELS) -> Iterator[str]:
    parts = [
        (range(models // 2), False),
        (range(models // 2, models), False),
        (range(min(models, SHARED_MODELS)), True),
    ]
    with ThreadPoolExecutor(2) as pool:
        first, second, of_baseline = pool.map(lambda part: sampled(seed, *part), parts)
    return judged(seed, first + second, of_baseline)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--models", type=int, default=MODELS)
    print(*benchmark(**vars(parser.parse_args())), sep="\n")
