import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from fermijump import InputError, Model, SlaterStart, exact_curve, ground_state, merge, run
from fermijump.trajectories.path.trials.starts import default_splitting
from fermijump.trajectories.runs.merge import stored_task

CHAIN = Model.from_lattice("chain", 4, U=4, mu=2, particles=(2, 2))
DRIFT = {"method": "drift", "time": 0.5, "trajectories": 5000}
PATH = {"method": "path", "time": 3, "trajectories": 600}
both = pytest.mark.parametrize("options", [DRIFT, PATH], ids=["drift", "path"])


def numbers(result):
    return result.energy, result.energy_error, result.trajectories, result.values.hopping.tobytes()


def blocks(folder):
    return {path.name: path.stat().st_mtime_ns for path in sorted(folder.glob("block-*.npz"))}


@both
def test_more_trajectories_extend_a_run(tmp_path, options):
    run(CHAIN, out=tmp_path, **options)
    before, longer = blocks(tmp_path), options | {"trajectories": 2 * options["trajectories"]}
    extended = run(CHAIN, out=tmp_path, **longer)
    assert numbers(extended) == numbers(run(CHAIN, **longer)) == numbers(merge([tmp_path]))
    assert before.items() < blocks(tmp_path).items()


@both
@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: b"", lambda data: data[:300] + b"torn" + data[304:]]
)
def test_a_torn_block_is_named_and_computed_again(tmp_path, options, damage):
    whole = run(CHAIN, out=tmp_path, **options)
    before = blocks(tmp_path)
    torn = tmp_path / list(before)[2]
    torn.write_bytes(damage(torn.read_bytes()))
    assert torn.name in merge([tmp_path]).notes[-1]
    mended = run(CHAIN, out=tmp_path, **options)
    assert numbers(mended) == numbers(whole) and torn.name in mended.notes[-1]
    assert [name for name, stamp in blocks(tmp_path).items() if before[name] != stamp] == [torn.name]


def test_a_torn_task_file(tmp_path):
    whole = run(CHAIN, out=tmp_path, **DRIFT)
    (tmp_path / "task.json").write_text('{"version": 1, "ta', encoding="utf-8")
    with pytest.raises(InputError, match="delete this file"):
        run(CHAIN, out=tmp_path, **DRIFT)
    (tmp_path / "task.json").unlink()
    with pytest.raises(InputError, match="another run"):
        run(CHAIN.with_particles((1, 1)), out=tmp_path, **DRIFT)
    assert numbers(run(CHAIN, out=tmp_path, **DRIFT)) == numbers(whole)


@pytest.mark.parametrize(
    ("model", "change", "cause"),
    [
        (CHAIN.with_particles((2, 1)), {}, "another model"),
        (CHAIN, {"time": 0.4}, "another time"),
        (CHAIN, {"seed": 1}, "seed 0"),
    ],
)
def test_a_folder_of_another_run_is_left_alone(tmp_path, model, change, cause):
    run(CHAIN, out=tmp_path, **DRIFT)
    before = blocks(tmp_path)
    with pytest.raises(InputError, match=cause):
        run(model, out=tmp_path, **DRIFT | change)
    assert blocks(tmp_path) == before


def test_a_finished_budget_is_not_spent_again(tmp_path):
    options = {"method": "drift", "time": 0.5, "budget": 0.3, "out": tmp_path}
    first = run(CHAIN, **options)
    assert first.stopped_by == "budget" and numbers(run(CHAIN, **options)) == numbers(first)


@both
def test_merging(tmp_path, options):
    start = SlaterStart.from_spins([[1, 1], [2, 1], [2, -1], [1, -1]], [[1, 1], [2, 1], [2, -1], [1, -1]])
    folders = [tmp_path / str(seed) for seed in range(3)]
    runs = [run(CHAIN, seed=seed, out=folder, start=start, **options) for seed, folder in enumerate(folders)]
    pair = merge(folders[:2], out=tmp_path / "pair")
    joined = merge([tmp_path / "pair", folders[2]])
    assert numbers(joined) == numbers(merge(folders[::-1])) and (pair.seeds, joined.seeds) == ((0, 1), (0, 1, 2))
    assert joined.trajectories == sum(own.trajectories for own in runs)
    assert abs(joined.energy - np.mean([own.energy for own in runs])) < joined.energy_error
    for repeated in ([folders[0], folders[0]], [tmp_path / "pair", folders[1]]):
        with pytest.raises(InputError, match="count twice"):
            merge(repeated)
    run(CHAIN, seed=9, out=tmp_path / "other", **options)
    with pytest.raises(InputError, match="differ in start"):
        merge([folders[0], tmp_path / "other"])


def test_numpy_alone_reads_a_run_and_a_later_version_is_refused(tmp_path):
    run(CHAIN, out=tmp_path, **DRIFT)
    archives = [dict(np.load(path, allow_pickle=False)) for path in tmp_path.glob("block-*.npz")]
    assert sum(archive["counts"].sum() for archive in archives) == 5000
    assert {int(archive["version"]) for archive in archives} == {4}
    manifest = json.loads((tmp_path / "task.json").read_text(encoding="utf-8"))
    assert manifest["packages"]["numpy"] == np.__version__
    (tmp_path / "task.json").write_text(json.dumps(manifest | {"packages": {"numpy": "1.0.0"}}), encoding="utf-8")
    assert "began with numpy 1.0.0" in run(CHAIN, out=tmp_path, **DRIFT).notes[-1]
    (tmp_path / "task.json").write_text(json.dumps(manifest | {"version": 5}), encoding="utf-8")
    with pytest.raises(InputError, match="version 4, found 5"):
        merge([tmp_path])


RING = Model.from_lattice("chain", 3, boundary="periodic", U=4, particles=(2, 1))
OWN_START = SlaterStart.from_spins([[1, 0], [0, 0], [0, 1]], [[0], [1], [0.5]])
# Stored by release 0.1.0, with these models and options.
FORMAT_1 = {
    "drift": (None, {"method": "drift", "time": 0.5, "outputs": 1}),
    "path": (None, {"method": "path", "time": 1}),
    "path-ground": (RING, {}),
    "path-open-shell": (Model.from_lattice("chain", 12, boundary="periodic", U=-4, particles=(2, 2)), {}),
    "auto-ground": (Model.from_lattice("chain", 2, U=4, V=1, mu=3), {"outputs": 3}),
    "own-start": (RING, {"method": "poisson", "time": 0.05, "outputs": 1, "start": OWN_START}),
}


@pytest.mark.parametrize("name", FORMAT_1)
def test_runs_of_format_1_open_whole_and_go_on(tmp_path, name):
    stored = shutil.copytree(Path(__file__).parent / "format_1" / name, tmp_path / name)
    printed, before = json.loads((stored / "printed.json").read_text(encoding="utf-8")), blocks(stored)
    opened = merge([stored])
    assert (opened.energy, opened.trajectories) == (pytest.approx(printed["energy"]), printed["trajectories"])
    model, options = FORMAT_1[name]
    model = model or stored_task(stored).model
    extended = run(model, trajectories=4000, out=stored, **options)
    assert (
        numbers(extended) == numbers(merge([stored])) == numbers(run(model, trajectories=4000, out=stored, **options))
    )
    assert before.items() < blocks(stored).items() and extended.method == opened.method
    assert name != "path-open-shell" or not list(stored.glob("block-*.100-*"))
    start = default_splitting(model, model.particles).start if name == "path" else options.get("start", "default")
    exact = (
        ground_state(model).energy
        if name in ("path-ground", "path-open-shell")
        else exact_curve(model, extended.times, start=start).energy[-1]
    )
    assert abs(extended.energy - exact) < 4 * extended.energy_error


# Stored by release 0.2.0.
FORMAT_2 = {
    "path": {"method": "path", "time": 1},
    "path-singlet": {},
    "path-sectors": {},
    "path-own-start": {"start": OWN_START},
    "path-multiplet": {},
    "drift-ground": {"method": "drift", "outputs": 2},
}


@pytest.mark.parametrize("name", FORMAT_2)
def test_runs_of_format_2_open_whole_and_go_on(tmp_path, name):
    stored = shutil.copytree(Path(__file__).parent / "format_2" / name, tmp_path / name)
    printed, before = json.loads((stored / "printed.json").read_text(encoding="utf-8")), blocks(stored)
    opened, model, options = merge([stored]), stored_task(stored).model, FORMAT_2[name]
    assert (opened.energy, opened.trajectories) == (pytest.approx(printed["energy"]), printed["trajectories"])
    assert opened.seconds == pytest.approx(printed["seconds"])  # every block holds its own
    extended = run(model, trajectories=2000, out=stored, **options)
    assert (
        numbers(extended) == numbers(merge([stored])) == numbers(run(model, trajectories=2000, out=stored, **options))
    )
    assert before.items() < blocks(stored).items() and extended.energy_error < printed["energy_error"]
    exact = ground_state(model).energy
    if name == "path":
        exact = exact_curve(model, [1], start=default_splitting(model, model.particles).start).energy[0]
    assert abs(extended.energy - exact) < 4 * extended.energy_error


# Stored by release 0.2.0 as it stood before it had temperatures.
FORMAT_3 = {"drift-ground": {"method": "drift", "outputs": 2}, "poisson-batches": {"method": "poisson"}}
LATER_OBSERVABLES = ("one_body", "spin_product", "pair_correlation")


@pytest.mark.parametrize("name", FORMAT_3)
def test_runs_of_format_3_open_whole_go_on_and_merge_with_new_ones(tmp_path, name):
    stored = shutil.copytree(Path(__file__).parent / "format_3" / name, tmp_path / name)
    printed, task = json.loads((stored / "printed.json").read_text(encoding="utf-8")), stored_task(stored)
    opened = merge([stored])
    assert [getattr(opened, key) for key in printed] == pytest.approx(list(printed.values()))
    options = FORMAT_3[name] | ({} if task.seeks_ground_state else {"time": task.times})
    extended = run(task.model, trajectories=600, out=stored, **options)
    assert numbers(extended) == numbers(merge([stored]))
    (new := tmp_path / "new").mkdir()
    manifest = json.loads((stored / "task.json").read_text(encoding="utf-8"))
    (new / "task.json").write_text(json.dumps(manifest | {"seeds": [1]}), encoding="utf-8")  # for the same times
    fresh = run(task.model, trajectories=600, seed=1, out=new, **options)
    joined = merge([stored, new], out=tmp_path / "both")
    assert joined.trajectories == 1200 and numbers(merge([tmp_path / "both"])) == numbers(joined)
    for field in LATER_OBSERVABLES:
        assert np.isfinite(getattr(fresh.values, field)).all()
        assert np.isnan([getattr(own, field) for own in (joined.values, joined.errors)]).all()


def test_what_an_earlier_release_did_not_measure_is_not_believed(tmp_path):
    stored = shutil.copytree(Path(__file__).parent / "format_1" / "drift", tmp_path / "run")
    model, options = stored_task(stored).model, FORMAT_1["drift"][1] | {"trajectories": 4000}
    old, new = run(model, out=stored, **options), run(model, **options)
    assert set(new.reliable_observables) - set(old.reliable_observables) == set(LATER_OBSERVABLES)
    assert "did not measure one_body, spin_product, pair_correlation" in old.notes[1]
    np.testing.assert_allclose(old.values.spin_correlation, new.values.spin_correlation, atol=1e-12)


def test_a_run_of_format_2_merges_with_a_new_one(tmp_path):
    stored = Path(__file__).parent / "format_2" / "path-own-start"
    new = run(RING, start=OWN_START, trajectories=1000, seed=1, out=tmp_path)
    joined = merge([stored, tmp_path])
    assert joined.seeds == (0, 1) and joined.seconds == pytest.approx(new.seconds + merge([stored]).seconds)


def test_a_search_over_sectors_resumes_and_merges(tmp_path):
    model, folders = Model.from_lattice("chain", 3, U=4, mu=0.9), [tmp_path / "a", tmp_path / "b"]
    run(model, trajectories=300, out=folders[0])
    assert numbers(run(model, trajectories=900, out=folders[0])) == numbers(run(model, trajectories=900))
    run(model, trajectories=900, seed=1, out=folders[1])
    joined = merge(folders, out=tmp_path / "both")
    assert joined.sectors[0] == (2, 1) and numbers(merge([tmp_path / "both"])) == numbers(joined)


def test_a_start_that_a_search_chose_is_not_pooled_with_the_old_default(tmp_path):
    model, options = FORMAT_1["auto-ground"]
    run(model, seed=1, trajectories=128, out=tmp_path, **options)
    with pytest.raises(InputError, match=r"differ in .*sector"):
        merge([Path(__file__).parent / "format_1" / "auto-ground", tmp_path])
