"""Interruptions, limits and a cluster, with real processes."""

import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
import zipfile
from contextlib import ExitStack, contextmanager

import pytest

from fermijump import InputError
from fermijump.trajectories.runs.cluster import dask_cluster
from fermijump.trajectories.runs.locking import locked

RUNS = {
    "drift": ["--method", "drift", "--time", "1", "--trajectories", "400000", "--json"],
    "path": ["--method", "path", "--trajectories", "6000", "--json"],
}
FLUX_RING = 'lattice = "chain"\nshape = 3\nboundary = "periodic"\ntwist = 0.2\nU = 2'


@contextmanager
def process(*arguments, module="fermijump", **options):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(
        command, text=True, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def block_count(folder):
    return len(list(folder.glob("block-*.npz")))


def numbers(printed):
    return {key: printed[key] for key in ("energy", "energy_error", "trajectories", "values", "errors")}


def default_interrupt():
    """A shell that starts the tests in the background ignores Ctrl-C, and children would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.mark.parametrize("method", RUNS)
def test_a_killed_and_interrupted_run_ends_like_an_unbroken_one(cli, examples, tmp_path, method):
    command = ["run", examples / "chain4.toml", *RUNS[method]]
    unbroken = cli(*command).json
    with process(*command, "--out", tmp_path) as child:
        wait_until(lambda: block_count(tmp_path) >= 8)
        child.kill()
        assert child.wait() == -signal.SIGKILL
    kept = block_count(tmp_path)
    with process(*command, "--out", tmp_path, preexec_fn=default_interrupt) as child:
        wait_until(lambda: block_count(tmp_path) >= kept + 8)
        child.send_signal(signal.SIGINT)
        out, err = child.communicate()
    assert out, err
    so_far = json.loads(out)
    assert (child.returncode, so_far["stopped_by"]) == (130, "interrupt") and "Traceback" not in err
    assert 0 < so_far["trajectories"] < unbroken["trajectories"]
    assert numbers(cli(*command, "--out", tmp_path).json) == numbers(unbroken)


def test_an_interrupt_inside_an_archive_still_gives_the_estimate(cli, examples, tmp_path, monkeypatch):
    def open_entry(archive, *arguments, unchanged=zipfile.ZipFile.open, **options):
        entry = unchanged(archive, *arguments, **options)
        if block_count(tmp_path) >= 3:
            handles.append(entry)
            raise KeyboardInterrupt
        return entry

    handles = []
    monkeypatch.setattr(zipfile.ZipFile, "open", open_entry)
    outcome = cli("run", examples / "chain4.toml", *RUNS["drift"], "--out", tmp_path)
    assert (outcome.code, outcome.json["stopped_by"]) == (130, "interrupt")


def test_a_signal_that_comes_twice_interrupts_once(cli):
    default_interrupt()
    cli("--version")
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        pytest.fail("the echo interrupted too")
    finally:
        default_interrupt()


def test_two_processes_on_one_folder(cli, examples, tmp_path):
    command = [
        "run",
        examples / "chain4.toml",
        "--method",
        "drift",
        "--time",
        "1",
        "--budget",
        "100",
        "--out",
        tmp_path,
    ]
    with process(*command, "--workers", "1") as child:
        wait_until(lambda: block_count(tmp_path) >= 1)
        second = cli(*command)
        assert second.code == 2 and "in use by another process" in second.err and "delete" not in second.err
        (tmp_path / ".lock").unlink()
        with pytest.raises(InputError, match="in use by another process"), locked(tmp_path):
            pass
        assert child.poll() is None


def test_a_write_that_fails_keeps_finished_work(cli, examples, tmp_path):
    """A limit on file size fails a write part way, as a full disk does."""
    command = ["run", examples / "chain4.toml", "--method", "drift", "--time", "1", "--json", "--trajectories"]
    cli(*command, 3000, "--out", tmp_path)
    kept = block_count(tmp_path)

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    with process(*command, 20_000, "--out", tmp_path, preexec_fn=small_files) as child:
        _, err = child.communicate()
    assert child.returncode == 2 and "cannot write" in err and "Traceback" not in err
    assert block_count(tmp_path) == kept and not list(tmp_path.glob("*.partial"))
    assert numbers(cli(*command, 20_000, "--out", tmp_path).json) == numbers(cli(*command, 20_000).json)


@contextmanager
def cluster(folder, workers=2, scheduler_path=None, worker_path=None):
    """A scheduler and its workers on loopback. Each may have a folder of its own in front of its imports."""
    from distributed import Client

    def options(path):
        paths = os.pathsep.join(str(own) for own in (path, os.environ.get("PYTHONPATH")) if own)
        environment = os.environ | {"PYTHONPATH": paths}
        return {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "env": environment, "cwd": folder}

    contact = folder / "scheduler.json"
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        contact,
    ]
    own = [*common, "--nthreads", 1, "--no-nanny", "--local-directory", folder]
    with ExitStack() as stack:
        started = [process(*common, "--port", 0, module="distributed.cli.dask_scheduler", **options(scheduler_path))]
        started += [process(*own, module="distributed.cli.dask_worker", **options(worker_path)) for _ in range(workers)]
        children = [stack.enter_context(child) for child in started]
        client = stack.enter_context(Client(scheduler_file=str(contact), timeout=60, set_as_default=False))
        wait_until(lambda: len(client.nthreads()) == workers)
        yield client, children


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(cli, examples, tmp_path):
    from threadpoolctl import threadpool_info

    commands = {method: ["run", examples / "chain4.toml", *options] for method, options in RUNS.items()}
    (flux := tmp_path / "flux.toml").write_text(FLUX_RING, encoding="utf-8")
    commands["flux"] = ["run", flux, "--beta", 0.5, "--trajectories", 3000, "--json"]
    commands["trace"] = ["run", examples / "dimer.toml", "--beta", 2, "--trajectories", 500, "--json"]
    local = {method: numbers(cli(*command).json) for method, command in commands.items()}
    with cluster(tmp_path) as (client, (_, worker, _)):
        address, out = client.scheduler.address, tmp_path / "run"
        with process(*commands["drift"], "--scheduler", address, "--out", out) as child:
            wait_until(lambda: block_count(out) >= 8)
            worker.kill()
            assert child.poll() is None
            printed, _ = child.communicate(timeout=120)
        assert numbers(json.loads(printed)) == local["drift"]
        for name in ("path", "flux", "trace"):
            assert numbers(cli(*commands[name], "--scheduler", address).json) == local[name]
        pools = [pool for pools in client.run(threadpool_info).values() for pool in pools]
        assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} == {1}


LONG_RUN = ["--method", "drift", "--time", "1", "--json", "--budget"]


def test_a_scheduler_that_dies_leaves_the_estimate_so_far(examples, tmp_path):
    with cluster(tmp_path, workers=1) as (client, (scheduler, _)):
        options = [*LONG_RUN, 500, "--scheduler", client.scheduler.address, "--out", tmp_path / "run"]
        client.close()
        with process("run", examples / "chain4.toml", *options) as child:
            wait_until(lambda: block_count(tmp_path / "run") >= 4)
            scheduler.kill()
            out, err = child.communicate(timeout=60)
    assert (child.returncode, json.loads(out)["stopped_by"]) == (2, "cluster") and json.loads(out)["trajectories"]
    assert "cannot go on" in err and "Traceback" not in err


def test_a_stalled_scheduler_gets_as_long_as_dasks_settings_say(tmp_path):
    import dask

    with (
        cluster(tmp_path, workers=1) as (client, (scheduler, _)),
        dask.config.set({"distributed.comm.timeouts.tcp": "2 minutes"}),
        dask_cluster(client.scheduler.address) as executor,
    ):
        assert executor.patience == 120
        scheduler.send_signal(signal.SIGSTOP)
        threading.Timer(7, scheduler.send_signal, [signal.SIGCONT]).start()
        assert executor.result(executor.submit(abs, -3), 60) == 3
        executor.patience = 0.5  # Dask takes no setting below 11 s
        scheduler.send_signal(signal.SIGSTOP)
        for ask in (executor.require_same_release, lambda: executor.result(executor.submit(abs, -3), 60)):
            with pytest.raises(InputError, match=r"has not answered for 0.5 s; Dask's setting .*timeouts.tcp"):
                ask()
        scheduler.send_signal(signal.SIGCONT)


def test_an_error_inside_a_block_is_named_and_the_cluster_goes_on(tmp_path, monkeypatch):
    def fail(error):
        raise error

    errors = {
        r"^a block failed on its worker, in fail \(.*:\d+\): MemoryError: 9 GiB$": MemoryError("9 GiB"),
        "^a block failed .*: TimeoutError$": TimeoutError(),
        "^a worker lacks this release": ModuleNotFoundError("fermijump.trajectories"),
        "^time: too long$": InputError("time: too long"),
    }
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with cluster(tmp_path, workers=1) as (client, _), dask_cluster(client.scheduler.address) as executor:
        for message, error in errors.items():
            with pytest.raises(InputError, match=message):
                executor.result(executor.submit(fail, error), 60)
        assert executor.result(executor.submit(abs, -3), 60) == 3
        with pytest.raises(InputError, match="every worker that took one of the blocks died"):
            executor.result(executor.submit(os._exit, 1), 60)


def test_a_timeout_that_dask_cannot_read_is_named(cli, examples):
    import dask

    with dask.config.set({"distributed.comm.timeouts.tcp": "soon"}):
        outcome = cli("run", examples / "dimer.toml", "--scheduler", "foo://127.0.0.1")
    assert outcome.code == 2 and "cannot read Dask's settings" in outcome.err


def test_a_budget_ends_the_wait_for_workers(examples, tmp_path):
    with (
        cluster(tmp_path, workers=0) as (client, _),
        process("run", examples / "chain4.toml", *LONG_RUN, 1, "--scheduler", client.scheduler.address) as child,
    ):
        _, err = child.communicate(timeout=60)
    assert child.returncode == 2 and "had no workers" in err and "Traceback" not in err


OTHER_INSTALLS = {
    "the scheduler has no fermijump": (
        "scheduler_path",
        "sitecustomize.py",
        "from importlib.metadata import Distribution as D\n"
        "find = D.from_name\n"
        "D.from_name = lambda name: find(name.replace('fermijump', 'not-installed'))\n",
    ),
    "a worker has fermijump 0.0.1": (
        "worker_path",
        "fermijump-0.0.1.dist-info/METADATA",
        "Name: fermijump\nVersion: 0.0.1\n",
    ),
}


@pytest.mark.parametrize("cause", OTHER_INSTALLS)
def test_a_cluster_with_another_install_is_refused(examples, tmp_path, cause):
    who, name, text = OTHER_INSTALLS[cause]
    (tmp_path / "site" / name).parent.mkdir(parents=True)
    (tmp_path / "site" / name).write_text(text, encoding="utf-8")
    with (
        cluster(tmp_path, workers=1, **{who: tmp_path / "site"}) as (client, _),
        process("run", examples / "chain4.toml", *LONG_RUN, 1, "--scheduler", client.scheduler.address) as child,
    ):
        _, err = child.communicate(timeout=60)
    assert child.returncode == 2 and cause in err and "Traceback" not in err


def test_only_the_strategies_need_hypothesis():
    code = (
        "import sys; sys.modules['hypothesis'] = None\n"
        "import fermijump\n"
        "from fermijump.testing import *\n"
        "assert_rule_holds(fermijump.Rule('[0^ 0]', ['w0'], [0.5]))\n"
        "try: from fermijump.testing import models\n"
        "except ImportError as error: print(error)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and "`models` needs Hypothesis" in done.stdout and "[testing]" in done.stdout


def test_help_imports_nothing_heavy():
    code = "import sys, fermijump.cli; print(sorted({'numpy', 'numba', 'pydantic', 'rich'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
