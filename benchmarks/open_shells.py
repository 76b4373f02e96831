"""Clusters of 12 and 13 sites with an open shell and a sign, where `path` also starts from multiplets."""

from collections.abc import Iterator

import numpy as np

from fermijump import Model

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
    generator = np.random.default_rng(seed)
    while True:
        kind, options = _CLUSTERS[generator.integers(len(_CLUSTERS))]
        up, U = int(generator.integers(2, 8)), float(generator.choice([-4, 2, 3, 4, 6, 8]))
        particles = up, up - int(generator.integers(2))
        model = Model.from_lattice(kind, U=U, particles=particles, **options)
        levels = np.linalg.eigvalsh(model.one_body[::2, ::2])
        if any(levels[count] - levels[count - 1] < 1e-9 for count in particles) and (U > 0 or up != particles[1]):
            yield f"{kind} {next(iter(options.values()))}, {particles}, U={U:g}", model
