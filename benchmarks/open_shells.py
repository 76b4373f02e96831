"""Clusters of 12 and 13 sites with an open shell, where `path` starts from multiplets, against `exact`."""

import itertools
import sys
from collections.abc import Iterator

import numpy as np
from zoo_coverage import score_of, summary

import fermijump
from fermijump import Model
from fermijump.trajectories.path.trials.multiplets import open_shells
from fermijump.trajectories.path.trials.starts import sign_rule

SEED, TUNED_ON, MODELS, BUDGET = 1, 40, 40, 5.0  # the first models of the order were for tuning
_CLUSTERS = [
    ("square", {"shape": (3, 4), "boundary": "periodic"}),
    ("square", {"shape": (6, 2), "boundary": "periodic"}),
    ("square", {"supercell": [[3, 2], [-2, 3]]}),
    ("square", {"supercell": [[2, 2], [-3, 3]]}),
    ("triangular", {"shape": (3, 4), "boundary": "periodic"}),
    ("triangular", {"supercell": [[2, 2], [-2, 4]]}),
    ("honeycomb", {"shape": (3, 2), "boundary": "periodic"}),
    ("kagome", {"shape": (2, 2), "boundary": "periodic"}),
    ("chain", {"shape": 12, "boundary": "periodic"}),
]


def models(seed: int) -> Iterator[tuple[str, Model]]:
    """Each once, in a random order."""
    cases = list(itertools.product(_CLUSTERS, range(2, 8), (0, 1), (-4, 2, 3, 4, 6, 8)))
    for index in np.random.default_rng(seed).permutation(len(cases)):
        (kind, options), up, fewer, U = cases[index]
        model = Model.from_lattice(kind, U=U, particles=(sector := (up, up - fewer)), **options)
        if open_shells(model, sector, sign_rule(model, sector)):
            yield f"{kind} {next(iter(options.values()))}, {sector}, U={U}", model


def benchmark() -> Iterator[str]:
    """Each model's score goes to standard error."""
    scores = []
    for name, model in itertools.islice(models(SEED), TUNED_ON, TUNED_ON + MODELS):
        scores.append(score_of(fermijump.run(model, budget=BUDGET), fermijump.ground_state(model)))
        print(name, scores[-1], sep="\t", file=sys.stderr, flush=True)
    yield summary(scores)
