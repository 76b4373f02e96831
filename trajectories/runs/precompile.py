"""Small runs that leave every kernel in the cache. As a program, it compiles them for another process."""

from contextlib import AbstractContextManager, nullcontext

from fermijump.model.hamiltonian import Model
from fermijump.trajectories import path
from fermijump.trajectories.compiler.precompile import compiling_in, is_cold
from fermijump.trajectories.path.chain.sweep import sweeps
from fermijump.trajectories.runs.run import run


def compiling_aside(cores: int) -> AbstractContextManager[None]:
    """If there is a core to spare and the largest kernel is missing. Only those of `path` are worth a wait."""
    return compiling_in(__name__, awaited=path.__name__) if cores > 1 and is_cold(sweeps) else nullcontext()


def _compile() -> None:
    dimer = Model.from_lattice("chain", 2, U=4, particles=(1, 1))
    run(dimer, time=0.1, trajectories=2, workers=1)
    print(flush=True)
    exchange = Model.from_lattice("chain", 2, U=4, J=1, particles=(1, 1))
    for method in ("poisson", "drift"):
        run(exchange, method=method, time=0.1, trajectories=64, workers=1)


if __name__ == "__main__":
    _compile()
