"""Sending blocks to a Dask scheduler, and noticing when that has stopped working."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from fermijump.model.errors import InputError, warn
from fermijump.trajectories.runs.result import ClusterLost

_PATIENCE = 5  # seconds, for an answer of the scheduler


class Cluster(Executor):
    """Dask's own executor would wait for ever once its scheduler is gone."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self._has_warned = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        with self._watched():
            return self.client.submit(function, *arguments, pure=False, **options)

    def threads(self) -> int:
        with self._watched():
            return int(sum(self.client.sync(self.client.scheduler.ncores, callback_timeout=_PATIENCE).values()))

    def result(self, future: Any, seconds_left: float) -> Any:
        """Workers may be waiting in a queue, so only a budget ends the wait for the first."""
        deadline = time.monotonic() + seconds_left
        while True:
            with self._watched():
                try:
                    return future.result(timeout=1)
                except TimeoutError:
                    pass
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
            is_foreign = isinstance(error, ImportError)
            cause = (
                "a worker lacks this release of fermijump" if is_foreign else "its scheduler or its workers are gone"
            )
            detail = str(error).partition("\n")[0][:200] or type(error).__name__
            raise ClusterLost(f"the cluster at {self.address} cannot go on: {cause} ({detail})") from None

    def require_same_release(self) -> None:
        """The scheduler unpacks each block's job, so it needs the package too. Later workers check themselves."""
        own = version("fermijump")
        for name, ask in (("the scheduler", self.client.run_on_scheduler), ("a worker", self.client.run)):
            try:
                answer = ask(version, "fermijump")
            except ImportError:
                answer = "none"
            if others := set(answer.values() if isinstance(answer, dict) else [answer]) - {own}:
                found = "no fermijump" if others == {"none"} else f"fermijump {min(others)}"
                raise InputError(f"--scheduler: {name} has {found}; install version {own} on the whole cluster")


@contextmanager
def dask_cluster(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise InputError("--scheduler needs Dask: install fermijump with the extra [cluster]") from None
    # Dask logs a traceback for each lost connection, and the message here says all that matters.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL + 1)
    try:
        resolve_address(address)  # a client that fails on a malformed address hangs at exit
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler: cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        cluster = Cluster(client, address)
        cluster.require_same_release()
        yield cluster
    finally:
        with suppress(TimeoutError, OSError):
            client.close(timeout=_PATIENCE)
