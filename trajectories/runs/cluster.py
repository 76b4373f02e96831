"""Sending blocks to a Dask scheduler, and noticing when that has stopped working."""

import logging
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fermijump.model.errors import InputError, warn
from fermijump.trajectories.runs.result import ClusterLost

_TIMEOUTS = "distributed.comm.timeouts"
_POLL_SECONDS = 1
_FAREWELL_SECONDS = 5  # nothing is lost if the scheduler misses it


class Cluster(Executor):
    """Dask's own executor would wait for ever once its scheduler is gone. Here a request gets `patience` seconds."""

    def __init__(self, client: Any, address: str, patience: float) -> None:
        self.client, self.address, self.patience = client, address, patience
        self._has_warned = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        with self._watched():
            return self.client.submit(function, *arguments, pure=False, **options)

    def threads(self) -> int:
        with self._watched():
            return int(sum(self.client.sync(self.client.scheduler.ncores, callback_timeout=self.patience).values()))

    def result(self, future: Any, seconds_left: float) -> Any:
        """Workers may be waiting in a queue, so only a budget ends the wait for the first."""
        deadline = time.monotonic() + seconds_left
        while True:
            with self._watched(), suppress(TimeoutError):
                if (error := future.exception(timeout=_POLL_SECONDS)) is not None:
                    raise _failure_of_block(error, future.traceback(timeout=self.patience))
                return future.result(timeout=self.patience)
            if not self.threads():
                if time.monotonic() > deadline:
                    raise ClusterLost(f"the budget ran out while the scheduler at {self.address} had no workers")
                if not self._has_warned:
                    warn(f"the scheduler at {self.address} has no workers; waiting for some")
                self._has_warned = True

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            if self.client.status != "running":
                raise OSError("the connection is closed")
            yield
        except (InputError, KeyboardInterrupt):
            raise
        except BaseException as error:  # Dask cancels its futures with an exception that is no `Exception`
            cause = f"its scheduler or its workers are gone ({_summary(error)})"
            if isinstance(error, TimeoutError):
                cause = f"it has not answered for {self.patience:g} s; Dask's setting {_TIMEOUTS}.tcp allows more"
            raise ClusterLost(f"the cluster at {self.address} cannot go on: {cause}") from None

    def require_same_release(self) -> None:
        """The scheduler unpacks each block's job, so it needs the package too. Later workers check themselves."""
        own = version("fermijump")
        for name, ask in (("the scheduler", self.client.run_on_scheduler), ("a worker", self.client.run)):
            answer = "none"
            with self._watched(), suppress(ImportError):
                answer = ask(version, "fermijump", callback_timeout=self.patience)
            if others := set(answer.values() if isinstance(answer, dict) else [answer]) - {own}:
                found = "no fermijump" if others == {"none"} else f"fermijump {min(others)}"
                raise InputError(f"--scheduler: {name} has {found}; install version {own} on the whole cluster")


def _summary(error: BaseException) -> str:
    return ": ".join(filter(None, (type(error).__name__, str(error).partition("\n")[0][:200])))


def _failure_of_block(error: BaseException, trace: Any) -> InputError:
    """The scheduler has answered, so the fault is the block's own."""
    from distributed import KilledWorker

    if isinstance(error, InputError):
        return error
    if isinstance(error, KilledWorker):
        return ClusterLost("every worker that took one of the blocks died; they may need more memory")
    if isinstance(error, ImportError):
        return ClusterLost(f"a worker lacks this release of fermijump, or a library of it ({_summary(error)})")
    place = "".join(
        f", in {own.name} ({Path(own.filename).name}:{own.lineno})" for own in traceback.extract_tb(trace)[-1:]
    )
    return ClusterLost(f"a block failed on its worker{place}: {_summary(error)}")


@contextmanager
def dask_cluster(address: str) -> Iterator[Cluster]:
    try:
        from dask import config
        from dask.utils import parse_timedelta
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise InputError("--scheduler needs Dask: install fermijump with the extra [cluster]") from None
    # Dask logs a traceback for each lost connection, and the message here says all that matters.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL + 1)
    try:
        # A question may first need a new connection, so the longer of the two settings counts.
        patience = max(float(parse_timedelta(config.get(f"{_TIMEOUTS}.{name}"))) for name in ("connect", "tcp"))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"--scheduler: cannot read Dask's settings {_TIMEOUTS}: {_summary(error)}") from None
    try:
        resolve_address(address)  # a client that fails on a malformed address hangs at exit
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler: cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        cluster = Cluster(client, address, patience)
        cluster.require_same_release()
        yield cluster
    finally:
        with suppress(TimeoutError, OSError):
            client.close(timeout=_FAREWELL_SECONDS)
