"""Model files of every kind, known by their content."""

from pathlib import Path
from typing import Any

from fermijump.model.errors import InputError
from fermijump.model.formats.fcidump import MAX_FCIDUMP_BYTES, is_fcidump, read_fcidump
from fermijump.model.formats.fcidump_writer import fcidump_text
from fermijump.model.formats.hphi import is_standard_input, read_standard_input
from fermijump.model.formats.hphi_expert import is_namelist, read_namelist
from fermijump.model.formats.model_file import ModelTable
from fermijump.model.formats.other_kinds import refuse_other_kinds
from fermijump.model.formats.text import ANY_COMMENTS, MAX_FILE_BYTES, FilePath, decoded, naming, read_bytes, table_of
from fermijump.model.hamiltonian import Model
from fermijump.model.writing import write_atomically


def load_model(path: FilePath) -> Model:
    """Read a model. A file of HPhi follows HPhi's conventions where they differ from ours.

    Args:
        path: a model file (TOML or JSON), an FCIDUMP, or the standard input or `namelist.def` of HPhi or mVMC.

    Returns:
        The model, with the file's name as its title unless it gives one.

    Raises:
        InputError: the file cannot be read, is past a limit, or holds what a model cannot.
    """
    with naming(path):
        found = model_or_table(path)
        return found if isinstance(found, Model) else ModelTable.parsed(found).build(Path(path).stem, Path(path).parent)


def model_or_table(path: FilePath) -> Model | dict[str, Any]:
    """A model in another program's format, or else the table of one of our own files."""
    data, title, folder = read_bytes(path, _size_limit), Path(path).stem, Path(path).parent
    if is_fcidump(text := decoded(data, ANY_COMMENTS)):
        return read_fcidump(text, title)
    if is_standard_input(text):
        return read_standard_input(text, title, folder)
    return read_namelist(text, title, folder) if is_namelist(text) else table_of(decoded(data), path)


def _size_limit(opening: str) -> int:
    """A file of another kind is named before it is found too large."""
    if is_fcidump(opening):
        return MAX_FCIDUMP_BYTES
    refuse_other_kinds(opening)
    return MAX_FILE_BYTES


def write_fcidump(model: Model, path: FilePath) -> None:
    """Write a model as an FCIDUMP, with a site as an orbital.

    Where the spins have different integrals it has Molpro's blocks (`IUHF=1`), and where (pq|rs) differs from (qp|rs)
    it lists every integral (block2's `IGENERAL=1`). PySCF misreads both, so each comes with a warning.

    Args:
        model: of at most 48 sites, with `particles` as (up, down).
        path: is replaced only once the new file is whole.

    Raises:
        InputError: the model is complex or flips spins, or the file cannot be written.
    """
    if not isinstance(model, Model):
        raise InputError("write_fcidump takes the model first, and then the path")
    write_atomically(Path(path), fcidump_text(model).encode())
