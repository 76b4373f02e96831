"""Forks, upgrades, containers and odd file systems, with real processes."""

import errno
import os
import shutil
import subprocess
import sys
import threading

import pytest

from fermijump.model import cores
from fermijump.trajectories.runs import execution, locking

LAYERS = ("model", "reference", "trajectories", "verify", "reports")


def python(code, timeout=200, **environment):
    done = subprocess.run(
        [sys.executable, "-P", "-c", code],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def installed(root, tmp_path):
    """A copy of the package, with no kernel cached."""
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(root / "app", tmp_path / "site" / "fermijump", ignore=ignored)
    for layer in LAYERS:
        shutil.copytree(root / layer, package / layer, ignore=ignored)
    return package


def test_a_scan_in_forked_processes_after_a_ground_state():
    code = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import fermijump

def energy(U):
    return fermijump.ground_state(fermijump.Model.from_lattice("chain", 10, U=U, particles=(5, 5))).energy

first = energy(4)
with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork")) as pool:
    print(first, *pool.map(energy, [4, 8]))
"""
    first, again, stronger = map(float, python(code, timeout=100).stdout.split())
    assert first == pytest.approx(again, abs=1e-9) and stronger > first


def test_an_upgrade_of_a_callee_reaches_a_cached_kernel(installed):
    folder = installed / "trajectories"
    header = "from fermijump.trajectories.compiler.kernels import kernel\n"
    caller = header + "from fermijump.trajectories.callee import inner\n@kernel\ndef outer():\n    return inner()\n"
    (folder / "caller.py").write_text(caller, encoding="utf-8")
    code = "from fermijump.trajectories.caller import outer; print(outer(), len(outer.stats.cache_hits))"
    printed = []
    for value in (1, 1, 20):
        (folder / "callee.py").write_text(f"{header}@kernel\ndef inner():\n    return {value}\n", encoding="utf-8")
        printed.append(python(code, PYTHONPATH=str(installed.parent)).stdout)
    assert printed == ["1 0\n", "1 1\n", "20 0\n"]


def test_fresh_and_cached_kernels_give_the_same_bits(tmp_path):
    code = """
import fermijump
model = fermijump.Model.from_lattice("chain", 4, U=4, particles=(2, 2))
result = fermijump.run(model, method="path", time=1, trajectories=200, workers=1)
print([part.tolist() for part in vars(result.values).values()])
"""
    fresh, cached = (python(code, NUMBA_CACHE_DIR=str(tmp_path)).stdout for _ in range(2))
    assert fresh == cached and list(tmp_path.rglob("*.nbc"))


def test_a_cold_verify_has_another_process_compile_for_it(tmp_path):
    code = """
import fermijump
from fermijump.trajectories.path.chain.sweep import sweeps
print(fermijump.check_claims(workers=2).ok, bool(sweeps.stats.cache_hits))
"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "True True\n"


def test_a_run_where_nothing_can_be_written(installed, examples, tmp_path):
    """Files stand where the caches would go, since permissions do not bind root."""
    for folder in [path.parent for path in installed.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    arguments = ["run", str(examples / "dimer.toml"), "--method", "poisson", "--time", "0.1", "--trajectories", "1000"]
    code = f"import sys, fermijump.cli; sys.argv[1:] = {arguments}; fermijump.cli.main()"
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home))
    done = python(code, PYTHONPATH=str(installed.parent), **places)
    assert "1,000 trajectories" in done.stdout and done.stderr.count("Compiling the kernels") == 1


def test_a_file_system_without_locks(cli, examples, tmp_path, monkeypatch):
    import fcntl

    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    command = ["run", examples / "dimer.toml", "--method", "drift", "--time", 0.1, "--trajectories", 100, "--out"]
    assert cli(*command, tmp_path).code == 0
    with locking.locked(tmp_path):
        assert cli(*command, tmp_path).code == 2
    (marker := tmp_path / ".lock-marker").write_text("4242\nanother-host\n", encoding="utf-8")
    refused = cli(*command, tmp_path)
    assert refused.code == 2 and f"delete {marker}" in refused.err
    marker.unlink()
    assert cli(*command, tmp_path).code == 0


def test_junit_keeps_a_link_and_a_pipe(cli, tmp_path):
    (link := tmp_path / "link.xml").symlink_to(target := tmp_path / "target.xml")
    os.mkfifo(pipe := tmp_path / "pipe.xml")
    received = []
    (reader := threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)).start()
    assert [cli("verify", "--claim", "eq-6", "--junit", path).code for path in (link, pipe)] == [0, 0]
    reader.join(10)
    assert link.is_symlink() and pipe.is_fifo() and received == [target.read_bytes()] and b"eq-6" in received[0]


def test_a_report_with_one_worker_keeps_to_one_thread(examples, tmp_path):
    code = f"""
from concurrent.futures import ThreadPoolExecutor
import fermijump

sizes, submit = set(), ThreadPoolExecutor.submit
ThreadPoolExecutor.submit = lambda pool, *work: sizes.add(pool._max_workers) or submit(pool, *work)
fermijump.write_report({str(examples / "dimer.toml")!r}, out={str(tmp_path)!r}, quick=True, workers=1)
print(sizes)
"""
    assert python(code).stdout == "{1}\n"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu.max": "800000 100000", "job/cpu.max": "150000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_the_quota_of_a_container(files, expected, tmp_path, monkeypatch):
    for name, text in (files | {"membership": "0::/job/step"}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text + "\n", encoding="utf-8")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert execution.worker_count(None) == expected
