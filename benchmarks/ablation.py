"""What each safeguard of `path` earns: runs on the zoo's tuned families, judged again with it switched off.

The samples stay the same, so this shows a safeguard's part in the verdict and not in the schedule.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from unittest.mock import patch

from zoo import TUNED, zoo_case
from zoo_coverage import BUDGET, score_of, summary

import fermijump
from fermijump.trajectories.evidence import thresholds
from fermijump.trajectories.runs import path_run
from fermijump.trajectories.runs.path_result import result_of

OFF = {
    **dict.fromkeys(["UNSEEN", "MIXED", "LEFT_SHARE", "SPREAD", "LIKE_SHARE", "TUNNELLING", "MIN_EFFECTIVE_SWEEPS"], 0),
    **dict.fromkeys(["FROZEN", "MAX_R_HAT"], math.inf),
    **dict.fromkeys(["MAX_SWEEP_SHARE", "MAX_BIN_SHARE", "MAX_BIN_CORRELATION"], 2),
    "CROWDED": thresholds.UNSEEN,
}


def _judged_without(name: str, search: object) -> fermijump.RunResult:
    with ExitStack() as stack:
        for module in list(sys.modules.values()):
            if module.__name__.startswith("fermijump.trajectories.evidence") and hasattr(module, name):
                stack.enter_context(patch.object(module, name, OFF[name]))
        return result_of(search)


def benchmark(seed: int = 3, models: int = 160) -> Iterator[str]:
    """Each model's score goes to standard error."""
    scores = defaultdict(list)
    for index in range(models):
        _, model, tolerance = zoo_case(seed, index, TUNED)
        with patch.object(path_run, "result_of", wraps=result_of) as spy:
            result = fermijump.run(model, budget=BUDGET, tolerance=tolerance, seed=index, workers=1)
        exact = fermijump.ground_state(model)
        scores["nothing"].append(score_of(result, exact))
        codes = [str(doubt.code) for doubt in result.doubts]
        print(index, model.title, model.particles, scores["nothing"][-1], *codes, sep="\t", file=sys.stderr, flush=True)
        for name in OFF:
            scores[name].append(score_of(_judged_without(name, *spy.call_args.args), exact))
    yield from (f"without {name}: {summary(own)}" for name, own in scores.items())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--models", type=int, default=160)
    print(*benchmark(**vars(parser.parse_args())), sep="\n")
