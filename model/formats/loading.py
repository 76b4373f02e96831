"""Model files of every kind, known by their content."""

from pathlib import Path
from typing import Any

from fermijump.model.errors import InputError
from fermijump.model.formats.fcidump import MAX_FCIDUMP_BYTES, is_fcidump, read_fcidump
from fermijump.model.formats.fcidump_writer import fcidump_text
from fermijump.model.formats.hphi import is_standard_input, read_standard_input
from fermijump.model.formats.model_file import ModelTable
from fermijump.model.formats.text import MAX_FILE_BYTES, FilePath, naming, read_text, table_of
from fermijump.model.hamiltonian import Model
from fermijump.model.writing import write_atomically


def load_model(path: FilePath) -> Model:
    """Read a model. A file of HPhi follows HPhi's conventions where they differ from ours.

    Args:
        path: a model file (TOML or JSON), an FCIDUMP, or the standard input of HPhi or mVMC.

    Returns:
        The model, with the file's name as its title unless it gives one.

    Raises:
        InputError: the file cannot be read, is past a limit, or holds what a model cannot.
    """
    with naming(path):
        found = model_or_table(path)
        return found if isinstance(found, Model) else ModelTable.parsed(found).build(Path(path).stem)


def model_or_table(path: FilePath) -> Model | dict[str, Any]:
    """A model in another program's format, or else the table of one of our own files."""
    text = read_text(path, lambda opening: MAX_FCIDUMP_BYTES if is_fcidump(opening) else MAX_FILE_BYTES)
    if is_fcidump(text):
        return read_fcidump(text, Path(path).stem)
    return read_standard_input(text, Path(path).stem) if is_standard_input(text) else table_of(text, path)


def write_fcidump(model: Model, path: FilePath) -> None:
    """Write a model as an FCIDUMP, with a site as an orbital.

    It is restricted where the two spins have the same integrals, which is the form that PySCF reads, and else in
    Molpro's unrestricted blocks.

    Args:
        model: of at most 48 sites, with `particles` as (up, down).
        path: is replaced only once the new file is whole.

    Raises:
        InputError: the model flips spins or has terms without the symmetry of real orbitals, or the file cannot
            be written.
    """
    if not isinstance(model, Model):
        raise InputError("write_fcidump takes the model first, and then the path")
    write_atomically(Path(path), fcidump_text(model).encode())
