"""Bonds and values for each site, from lists, dicts, NetworkX graphs and matrices."""

import itertools
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.checks import amplitude, choice, complex_array, number, real_array, whole_number
from fermijump.model.errors import InputError, TooLargeError, shown, warn
from fermijump.model.lattices import MAX_SITES

MAX_BONDS = 20_000
_EDGE_KEYS, _NODE_KEYS = ("t", "weight", "V"), ("U", "mu", "h")
_NO_DIRECTION = (
    "a complex t has a direction, and an undirected graph forgets it. Each edge (i, j) is read as `graph.edges` "
    "lists it, as −t c†_i c_j + h.c.; a DiGraph keeps your own directions"
)


class Bond(NamedTuple):
    """−t c†_first c_second + h.c. + V n_first n_second"""

    first: int
    second: int
    t: complex
    V: float


def per_site(name: str, value: Any, labels: Sequence[Hashable]) -> Array:
    """From one value, one for each site in order, or a dict over the sites' labels."""
    if isinstance(value, Mapping):
        if stray := [key for key in value if key not in labels]:
            raise InputError(f"{name}: {shown(stray[0])} is not a site")
        if missing := [label for label in labels if label not in value]:
            raise InputError(f"{name} has no value for the site {shown(missing[0])}; give 0 if that is meant")
        value = [value[label] for label in labels]
    array = real_array(name, value)
    if array.shape not in [(), (len(labels),)]:
        raise InputError(f"{name} takes one value, or one for each of {len(labels)} sites; found {array.size}")
    return np.broadcast_to(array, len(labels))


def read_bonds(sites: int, bonds: Any, t: complex, V: float) -> list[Bond]:
    """Entries are (i, j), (i, j, t), (i, j, t, V) or (i, j, attributes); a dict maps (i, j) to the rest."""
    is_undirected = type(bonds).__name__.removeprefix("Multi") in ("EdgeView", "EdgeDataView")  # NetworkX's
    if hasattr(bonds, "toarray"):
        bonds = _matrix_edges(bonds, sites)
    elif isinstance(bonds, Mapping):
        bonds = ((*key[:2], value) if isinstance(key, tuple) else key for key, value in bonds.items())
    elif hasattr(bonds, "edges") or isinstance(bonds, str) or not isinstance(bonds, Iterable):
        raise InputError(f"bonds must be a list of [site, site, t], found {shown(bonds)}; for a graph use `from_graph`")
    entries = list(itertools.islice(bonds, MAX_BONDS + 1))
    if len(entries) > MAX_BONDS:
        raise TooLargeError(f"bonds: their number is past the limit of {MAX_BONDS:,}")
    try:
        found = _checked(sites, entries, t, V)
    except InputError as error:
        raise type(error)(f"{error}{_likely_cause(sites, entries)}") from None
    if entries and all(len(b) == 3 and isinstance(b[0], float) and isinstance(b[2], int) for b in entries):
        warn("bonds are read as [site, site, t]. These begin with a float, as in QuSpin's order [t, site, site]")
    _warn_of_unread("edge", [entry[2] for entry in entries if len(entry) == 3], _EDGE_KEYS)
    if is_undirected and any(bond.t.imag for bond in found):
        warn(_NO_DIRECTION)
    return found


def _checked(sites: int, entries: list[Any], t: complex, V: float) -> list[Bond]:
    found: dict[tuple[int, int], Bond] = {}
    uses_t = uses_V = False
    for entry in entries:
        name = f"bonds: {shown(entry)}"
        if not isinstance(entry, list | tuple | np.ndarray) or not np.iterable(entry) or len(entry) not in (2, 3, 4):
            raise InputError(f"{name} must be [site, site], [site, site, t] or [site, site, t, V]")
        i, j = (whole_number(f"{name}: a site", as_index(site), -(2**63), 2**63) for site in entry[:2])
        if not (0 <= i < sites and 0 <= j < sites):
            raise InputError(f"{name} is out of range: sites count from 0 to {sites - 1}")
        if i == j:
            raise InputError(f"{name} joins a site to itself; use mu for an on-site energy")
        if (pair := (min(i, j), max(i, j))) in found:
            raise InputError(f"bonds: the bond between sites {pair[0]} and {pair[1]} is given twice")
        is_mapping = len(entry) == 3 and isinstance(entry[2], Mapping)
        own = entry[2] if is_mapping else dict(zip(("t", "V"), entry[2:], strict=False))
        values = {key: amplitude(f"{name}: {key}", own[key]) for key in ("t", "weight") if key in own}
        if "t" in values and values.get("weight", 1) not in (1, values["t"]):
            warn("an edge has both `t` and `weight`; its `t` is used")
        uses_t, uses_V = uses_t or "t" not in values, uses_V or "V" not in own
        density = number(f"{name}: V", own["V"]) if "V" in own else V
        found[pair] = Bond(i, j, values.get("t", t * values.get("weight", 1.0)), density)
    for key, is_ignored in (("t", t != 1 and not uses_t), ("V", V != 0 and not uses_V)):
        if found and is_ignored:
            raise InputError(f"{key} would be ignored, since every bond gives its own")
    return list(found.values())


def as_index(site: Any) -> Any:
    """An array that holds a complex coupling has complex sites too."""
    return site.real if isinstance(site, complex | np.complexfloating) and not site.imag else site


def _likely_cause(sites: int, entries: list[Any]) -> str:
    try:
        table = complex_array("bonds", entries)
        if table.shape == (sites, sites) and np.array_equal(table, table.conj().T):
            return ". This looks like a matrix of hoppings, which `from_graph` takes"
        if table.ndim == 2 and table.shape[1] == 3 and _checked(sites, np.roll(table, -1, axis=1).tolist(), 1, 0):
            return ". These bonds would fit QuSpin's order [t, site, site]; put t last, with the sign of −t c†c"
    except InputError:
        pass
    return ""


def read_graph(graph: Any, order: Any, options: dict[str, Any]) -> tuple[int, list[Any], dict[str, Any]]:
    """The number of sites, the bonds, and the options with the nodes' own attributes put in."""
    if not (hasattr(graph, "nodes") and hasattr(graph, "edges")):
        if isinstance(graph, Mapping | str) or not isinstance(graph, Iterable):
            raise InputError(f"expected a NetworkX graph or a matrix, found {shown(graph)}; see also `from_bonds`")
        if order is not None:
            raise InputError("order applies only to a NetworkX graph; a matrix has its own")
        sites = shape[0] if (shape := getattr(graph, "shape", ())) else len(graph := list(graph))
        return sites, _matrix_edges(graph, whole_number("sites", sites, 1, MAX_SITES)), options
    whole_number("sites", len(graph.nodes), 1, MAX_SITES)
    labels = _ordered(list(graph.nodes), order)
    site, options = {label: index for index, label in enumerate(labels)}, dict(options)
    _warn_of_unread("node", [graph.nodes[label] for label in labels], _NODE_KEYS)
    _warn_of_unread("graph", [getattr(graph, "graph", {})], ())
    for key in _NODE_KEYS:
        given = options.get(key, 0.0)
        common = per_site(key, given, labels)
        own = real_array(key, [graph.nodes[label].get(key, common[site[label]]) for label in labels])
        lacking = [label for label in labels if key not in graph.nodes[label]]
        if key in options and not np.array_equal(own, common) and not (lacking and np.isscalar(given)):
            warn(f"{key} is given both as an argument and by the nodes, and they differ; the argument is used")
            own = common
        if key not in options and 0 < len(lacking) < len(labels):
            warn(f"the node {shown(lacking[0])} has no `{key}` though others do, so it gets 0; pass {key}= for such")
        options[key] = own
    edges = [(site[i], site[j], data) for i, j, data in graph.edges(data=True)]
    amplitudes = (data.get(key, options.get(key)) for *_, data in edges for key in ("t", "weight"))
    if any(isinstance(value, numbers.Complex) and value.imag for value in amplitudes) and not graph.is_directed():
        warn(_NO_DIRECTION)
    return len(labels), edges, options


def _ordered(nodes: list[Any], order: Any) -> list[Any]:
    if order is None:
        if all(isinstance(node, numbers.Integral) for node in nodes) and nodes != sorted(nodes):
            warn(
                f"sites follow the order in which the nodes were added, {shown(nodes)}, and not their labels. "
                'Pass order="labels" to sort them, or order="nodes" to keep this'
            )
        return nodes
    if not isinstance(order, str):
        labels = list(order) if isinstance(order, Iterable) else []
        if len(labels) != len(nodes) or any(node not in labels for node in nodes):
            raise InputError(f"order must list every node once, found {shown(order)}")
        return labels
    if choice("order", order, ("nodes", "labels")) == "nodes":
        return nodes
    try:
        return sorted(nodes)
    except TypeError:
        raise InputError("order: these labels cannot be sorted; give a list of the nodes") from None


def _matrix_edges(value: Any, sites: int) -> list[Any]:
    """matrix[i, j] is the weight of the bond (i, j), and its conjugate that of (j, i)."""
    is_boolean = getattr(getattr(value, "dtype", None), "kind", "") == "b"
    matrix = complex_array("the matrix of bonds", value.astype(float) if is_boolean else value)
    if matrix.shape != (sites, sites):
        raise InputError(f"the matrix of bonds must be {sites} × {sites}, found shape {matrix.shape}")
    if matrix.diagonal().any():
        raise InputError("the matrix of bonds has a diagonal; pass on-site energies as mu, with the opposite sign")
    is_full = np.tril(matrix).any() and np.triu(matrix).any()
    if is_full and not np.allclose(matrix, matrix.conj().T, rtol=1e-13, atol=0):
        kind = "Hermitian" if np.iscomplexobj(matrix) else "symmetric"
        raise InputError(f"the matrix of bonds must be {kind}, or hold each bond on one side of its diagonal")
    if matrix.real.max() <= 0 and matrix.real.any():
        warn("the matrix is read as t in −t c†c. All of it is negative, so if it is the Hamiltonian, negate it")
    return [(i, j, {"weight": matrix[i, j]}) for i, j in np.argwhere(np.triu(matrix) if is_full else matrix).tolist()]


def _warn_of_unread(owner: str, attributes: list[Any], known: tuple[str, ...]) -> None:
    """Names and positions are no couplings, but a number may have been meant as one."""
    tables = [table for table in attributes if isinstance(table, Mapping)]
    unread = {key: 0 for table in tables for key, value in table.items() if isinstance(value, numbers.Number)}
    if names := [shown(key) for key in unread if key not in known]:
        hint = f"those read are {', '.join(known)}" if known else "pass couplings as arguments"
        warn(f"the {owner} attribute {', '.join(names[:5])} is not read; {hint}")
