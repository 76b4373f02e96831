"""Files that people take for a model, and that are none or cannot be read. Each is refused by its name."""

import re

from fermijump.model.errors import InputError
from fermijump.model.formats.wannier90 import HR_OPENING

_AS_MODEL_FILE = "write its lattice and couplings as a model file"
_AS_FCIDUMP = "have your program write an FCIDUMP"
_NAMELIST = "give the `namelist.def` that names it"
_LINE = r"(?s:.*?\n)??[^\S\n]*"  # at the start of any line
_NUMBERS = r"[^\S\n]*[-+.0-9][-+.0-9eEdD \t]*\n"
# How the file begins, what it is, and what to do. A byte that is not UTF-8 reads as U+FFFD.
_KINDS = [
    ("\x1f\ufffd|BZh[1-9]1AY|\ufffd7zXZ|\\(\ufffd/\ufffd", "a compressed file", "unpack it first"),
    ("PK\x03\x04", "a zip archive, such as a spreadsheet or an `.npz`", "give a model as plain text"),
    ("\ufffdHDF", "an HDF5 file", f"{_AS_FCIDUMP}, or pass the arrays to `Model.from_integrals`"),
    ("\ufffdNUMPY", "a NumPy array", "pass it to `Model.from_graph` or `Model.from_integrals`"),
    (r"%PDF-|\{\\rtf", "a PDF or rich-text document", "save the model as plain text"),
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
    (r"\s*<(!doctype|html|\?xml)", "a web page or an XML file", "if you downloaded it, fetch the raw file"),
    (
        HR_OPENING.pattern,
        "a Wannier90 `_hr.dat`",
        'it has no cluster, filling or U, so name it in a model file as wannier90 = "…", beside `shape`',
    ),
    (rf".*\n({_NUMBERS}){{3}}\s*[0-9]+ *\n\s*[0-9]+ *\n", "a Wannier90 `_tb.dat`", "a model file takes the `_hr.dat`"),
    (rf"({_NUMBERS}){{3}} *[0-9]+ *\n", "the `_geom.dat` of HPhi's Wannier input", "give the standard input beside it"),
    (
        _LINE + r"(num_wann\b|begin (unit_cell_cart|projections))",
        "Wannier90's input",
        "a model file takes the `_hr.dat`",
    ),
    (r"\s*={5}.*\n\s*\w+ +[0-9]+\s*\n\s*=", "a table of HPhi's or mVMC's expert mode", _NAMELIST),
    (_LINE + r"(Model_Parameters|CalcModel|CalcType) +[0-9]", "a settings file of HPhi's expert mode", _NAMELIST),
    (_LINE + r"&VAR_\w", "ALF's `parameters`", _AS_MODEL_FILE),
    (_LINE + r"\w+ *= *(hubbard_(k|real)|read_in) *\{", "HANDE's input", f"give its FCIDUMP, or {_AS_MODEL_FILE}"),
    (_LINE + r"system +(read|hubbard)\b", "NECI's input", f"give its FCIDUMP, or {_AS_MODEL_FILE}"),
    (r"\s*\[Molden Format\]", "a Molden file", f"it has orbitals and no integrals; {_AS_FCIDUMP}"),
    (r" *[0-9]+ *\n.*\n *[a-z]{1,2}([ \t]+[-+.0-9e]+){3}", "an XYZ geometry", _AS_FCIDUMP),
    (r"(Fermion|Qubit)Operator:", "an operator saved by OpenFermion", "pass it to `Model.from_fermion_operator`"),
    (r"\s*[-+.0-9][-+.0-9ed]*([ \t]+[0-9]+){4} *\n", "an FCIDUMP without its header", "begin it with `&FCI NORB=…`"),
    (_LINE + r"&[a-z]", "a Fortran namelist", "of these only an FCIDUMP is read, and `&FCI` must come first"),
    (_LINE + r"(import|from [\w.]+ import) [a-z]", "a Python script", "scripts are never run; build a `Model` in it"),
]


def refuse_other_kinds(opening: str) -> None:
    for pattern, kind, advice in _KINDS:
        if re.match(pattern, opening, re.IGNORECASE):
            raise InputError(f"this is {kind}, which is not read as a model; {advice}")
