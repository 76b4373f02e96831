"""Writing a model as an FCIDUMP."""

from collections.abc import Iterator

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.couplings import MAX_ORBITALS, integral_couplings
from fermijump.model.errors import InputError, TooLargeError, warn
from fermijump.model.hamiltonian import Model


def fcidump_text(model: Model) -> str:
    """In the plainest form that holds the model, with a warning if PySCF would misread that."""
    if model.sites > MAX_ORBITALS:
        raise TooLargeError(f"an FCIDUMP is limited to {MAX_ORBITALS} orbitals, and the model has {model.sites} sites")
    if model.is_complex:
        raise InputError("an FCIDUMP holds real integrals, and the model is complex")
    if not model.conserves_spin:
        raise InputError("an FCIDUMP cannot hold terms that flip spins")
    if not isinstance(model.particles, tuple):
        raise InputError("an FCIDUMP needs the number of each spin; give `particles` as [up, down]")
    (up, down), h = model.particles, np.array([model.one_body[spin::2, spin::2] for spin in (0, 1)])
    blocks = model.couplings.symmetric_integrals()
    if is_general := not _holds(model, blocks):
        blocks = model.couplings.integrals()
    if model.spinless:
        h[1], blocks[1:] = h[0], blocks[0]
    is_restricted = np.abs(h[0] - h[1]).max() <= 1e-12 * model.scale and _holds(model, np.array([blocks[1]] * 3))
    needs = {}
    if not is_restricted:
        needs["IUHF=1"] = "the two spins have different integrals"
    if is_general:
        needs["IGENERAL=1"] = "(pq|rs) differs from (qp|rs)"
    for key, cause in needs.items():
        warn(f"this FCIDUMP has {key}, since {cause}. block2 knows the key; PySCF misreads such a file in silence")
    lines = [
        f" &FCI NORB={model.sites},NELEC={up + down},MS2={up - down},",
        "  ORBSYM=" + "1," * model.sites,
        "  ISYM=1,",
    ]
    lines += [*(f"  {key}," for key in needs), " &END"]
    parts = [(blocks[1], True), (h[0], False)]
    if not is_restricted:
        parts = [(blocks[0], True), (blocks[2], True), (blocks[1], False), (h[0], False), (h[1], False)]
    for array, pairs_commute in parts:
        lines += _lines(array, pairs_commute, lists_all=is_general and array.ndim == 4)
        lines += [_line(0.0, ())] * (not is_restricted)
    return "\n".join([*lines, _line(model.constant, ()), ""])


def _holds(model: Model, blocks: Array) -> bool:
    """Whether these integrals give the model's two-body terms. A spinless model has none on its down modes."""
    if np.abs(blocks[0] - blocks[0].transpose(2, 3, 0, 1)).max() > 1e-12 * model.scale:
        return False
    used = blocks * np.array([1, 0, 0]).reshape(3, 1, 1, 1, 1) if model.spinless else blocks
    rest = model.couplings + integral_couplings(np.zeros(blocks.shape[1:3]), -used, 0.0)
    return bool(
        max(np.abs(rest.interaction).max(), np.abs(rest.scattering.values).max(initial=0)) <= 1e-11 * model.scale
    )


def _lines(array: Array, pairs_commute: bool, lists_all: bool) -> Iterator[str]:
    for index in np.argwhere(array).tolist():
        is_first = index[0] >= index[1] and index[-2] >= index[-1] and (not pairs_commute or index[:2] >= index[2:])
        if lists_all or is_first:
            yield _line(array[tuple(index)], tuple(n + 1 for n in index))


def _line(value: float, indices: tuple[int, ...]) -> str:
    return f"{value:24.16e}" + "".join(f"{n:4}" for n in (*indices, 0, 0, 0, 0)[:4])
