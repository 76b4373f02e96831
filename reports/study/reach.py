"""The largest lattice on which each method finds the ground-state energy within a fixed time."""

from collections.abc import Iterator

from fermijump.model.hamiltonian import Model
from fermijump.reports.rows import Reach
from fermijump.reports.study.settings import Study
from fermijump.trajectories.runs.execution import Progress
from fermijump.trajectories.runs.run import run

ERROR_PER_SITE = 0.01
_SHAPES = ((1, 2), (1, 4), (2, 3), (2, 4), (4, 4), (6, 6), (8, 8), (10, 10))


_QUICK_SHAPES = ((1, 2), (2, 4), (4, 4), (8, 8))


def reach_rows(study: Study, workers: int, progress: Progress) -> Iterator[Reach]:
    """Open, half-filled lattices with U = 4, in order of size until a method fails."""
    seconds, seed = study.reach_seconds, study.seed
    for method in study.methods:
        for rows, columns in _QUICK_SHAPES if study.quick else _SHAPES:
            progress(f"{method} on {rows}×{columns}", None)
            sites = rows * columns
            model = Model.from_lattice("square", (rows, columns), U=4, particles=(sites // 2, sites // 2))
            tolerance = ERROR_PER_SITE * sites
            result = run(model, method=method, tolerance=tolerance, budget=seconds, seed=seed, workers=workers)
            reached = result.reliable and result.energy_error <= tolerance
            yield Reach(
                method=method,
                lattice=f"{rows}×{columns}",
                sites=sites,
                reached=reached,
                energy=result.energy,
                error=result.energy_error,
                seconds=result.seconds,
                budget=seconds,
            )
            if not reached:
                break
