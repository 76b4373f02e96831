"""The terms that the rows of HPhi's and mVMC's tables stand for, as their manuals define them."""

from collections.abc import Mapping

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import real_if_close
from fermijump.model.couplings import Couplings
from fermijump.model.errors import InputError

# A table's sites or modes, and its values.
Rows = tuple[Array, Array]

# Each entry is a factor and a product c†c c†c. Of a row's two sites, I and J are spin up, and i and j spin down.
_PRODUCTS: dict[str, list[tuple[float, str]]] = {
    "coulombintra": [(1, "IIii")],
    "coulombinter": [(1, "IIJJ"), (1, "IIjj"), (1, "iiJJ"), (1, "iijj")],
    "hund": [(-1, "IIJJ"), (-1, "iijj")],
    "ising": [(0.25, "IIJJ"), (-0.25, "IIjj"), (-0.25, "iiJJ"), (0.25, "iijj")],
    "exchange": [(1, "IJji"), (1, "ijJI")],
    "pairhop": [(1, "IJij"), (1, "JIji")],
}


def couplings_of_tables(sites: int, tables: Mapping[str, Rows]) -> Couplings:
    """Rows add. Those of `trans`, −t c†c, and of `interall`, I c†c c†c, are over modes, and the others over sites."""
    one_body, products = np.zeros((2 * sites,) * 2, complex), [(np.zeros((0, 4), np.int64), np.zeros(0))]
    for name, (indices, values) in tables.items():
        if name == "trans":
            np.add.at(one_body, tuple(indices.T), -values)
        elif name == "interall":
            products.append((indices, values))
        else:
            modes = 2 * indices[:, [0, 0, -1, -1]] + [0, 1, 0, 1]
            products += [(modes[:, [*map("IiJj".index, word)]], factor * values) for factor, word in _PRODUCTS[name]]
    quartets, values = (np.concatenate(parts) for parts in zip(*products, strict=True))
    # c†_a c_b c†_c c_d = c†_a c†_c c_d c_b + δ_bc c†_a c_d
    np.add.at(one_body, (quartets[:, 0], quartets[:, 3]), values * (quartets[:, 1] == quartets[:, 2]))
    if (mismatch := np.abs(one_body - one_body.conj().T)).max() > 1e-9 * np.abs(one_body).max():
        row = " ".join(f"{mode // 2} {mode % 2}" for mode in divmod(int(mismatch.argmax()), 2 * sites))
        raise InputError(f"the Hamiltonian is not Hermitian at the hopping `{row}`; list its conjugate too")
    return Couplings.of_terms(real_if_close((one_body + one_body.conj().T) / 2), quartets[:, [0, 2, 1, 3]], values)
