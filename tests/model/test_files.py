import json
import tracemalloc

import pytest

from fermijump import GaussianStart, InputError, Model, load_model
from fermijump.model.formats.start_file import load_start

CLEAN = 'lattice = "square"\nshape = [2, 3]\nboundary = "periodic"\nU = 4.0\nparticles = [2, 1]\n'
EXPECTED = Model.from_lattice("square", (2, 3), boundary="periodic", U=4, particles=(2, 1))
CHAIN = 'lattice = "chain"\nshape = 3\n'
AS_JSON = {"lattice": "square", "shape": [2, 3], "boundary": "periodic", "U": 4, "particles": [2, 1]}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("periodic", " Periodic").replace("square", "SQUARE"),
        CLEAN.replace("4.0", "4").replace("[2, 3]", "[2.0, 3.0]").replace("[2, 1]", "[2.0, 1]"),
        CLEAN + "version = 1",
        json.dumps(AS_JSON),
    ],
)
def test_files_as_people_type_them(write, content):
    assert load_model(write(content)).fingerprint == EXPECTED.fingerprint


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CHAIN + "boundry = 'open'", "unknown key 'boundry'; did you mean 'boundary'"),
        (CHAIN + "u = 4", "did you mean 'U'"),
        (CHAIN + "tp = 0.3", "did you mean 't2'"),
        (CHAIN + '"t\'" = 0.3', "did you mean 't2'"),
        (CHAIN + "V_prime = 0.3", "did you mean 'V2'"),
        (CHAIN + "U = 'four'", "U.*must be a valid number, found 'four'"),
        (CHAIN + "U = true", "U.*valid number"),
        (CHAIN + "U = nan", "U.*finite"),
        (CHAIN + "U = 1e200", "U.*1e30"),
        (CHAIN + "U = [1]", "one for each of 3 sites"),
        (CHAIN + "U =\xa04", r"not valid TOML.*xa04"),
        (CHAIN + "U = [1, 2]", "one for each of 3 sites"),
        (CHAIN + "t = '1+0.5jj'", "t: must be a number, or a complex one"),
        (CHAIN + "particles = [4, 1]", "too many"),
        (CHAIN + "particles = [1.5, 1]", "whole number"),
        (CHAIN + "particles = [-1, 1]", "at least 0"),
        (CHAIN + "boundary = 'periodc'", "did you mean 'periodic'"),
        (CHAIN + "sites = 3", "not both"),
        (CHAIN + "version = 2", "reads version 1"),
        ("sites = 2\nbonds = [[0, 2, 1.0]]", r"\[0, 2, 1.0\] is out of range"),
        ("sites = 2\nbonds = [[0, 1, 1.0], [1, 0, 1.0]]", "sites 0 and 1 is given twice"),
        ("sites = 2\nbonds = [[1, 1]]", "to itself"),
        ("sites = 2\nt = 2\nbonds = [[0, 1, 1.0]]", "t would be ignored"),
        ("sites = 2\nbonds = [[0, 1, 1, '2i']]", "V must be real"),
        ("lattice = 'square'\nshape = 4", "takes 2 length"),
        ("", "needs `lattice`"),
        ("U = = 3", "not valid TOML"),
        ('{"sites": 1, "sites": 2}', "given twice"),
        ("title = 'caf\xe9'".encode("latin-1"), "line 1 is neither UTF-8"),
        ("U = " + "[" * 5000, "nested too deeply|not valid TOML"),
    ],
)
def test_bad_models_name_the_file_and_the_cause(write, content, cause):
    with pytest.raises(InputError, match=f"model.toml: .*({cause})"):
        load_model(write(content))


@pytest.mark.parametrize(
    "content",
    ["sites = 1000000000", "lattice = 'square'\nshape = [1000, 1000]", "#" * (2**20 + 1)],
    ids=["sites", "shape", "bytes"],
)
def test_sizes_past_a_limit_take_no_memory(write, content):
    path = write(content)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit"):
        load_model(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 2**20


def test_start_files(write):
    slater = load_start(str(write("up = [[1, 0, 0], [0, 1, 1]]\ndown = [[0, 0, 1]]", "start.toml")))
    assert [part.shape for part in slater.by_spin()] == [(3, 2), (3, 1)]
    assert isinstance(load_start(str(write("covariance = [[0, 0.5], [-0.5, 0]]", "start.toml"))), GaussianStart)
    for content, cause in [("covariance = [[0, 2], [-2, 0]]", "not a state"), ("up = [[1, 1], [2, 2]]", "independent")]:
        with pytest.raises(InputError, match=cause):
            load_start(str(write(content, "start.toml")))
