"""A feature spec is `kind[:size][,option=value...]`, such as `paths:8,edge_labels=false`.

A graph becomes a multiset of features, each hashed to a 32-bit id. They depend on that graph and the stored
settings alone. Subtrees and graphlets are drawn from the database's `seed`, so they are the same in every
run. But under them a highly symmetric graph may score below 1 against a reordered copy.

The first write settles `auto`. It becomes `paths:10` if nine in ten of the first graphs are shaped like
molecules: labelled, with a mean degree of at most 3, no degree above 8 and at most 2,000 vertices. Some
control-flow graphs are, too. Otherwise it becomes `wl:3`.
"""

from __future__ import annotations

import numpy as np

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.features.kind import FeatureKind, FeatureSpec, kind_named, kind_names
from graphdb.graphs.batch import GraphBatch
from graphdb.util.arrays import Array, lengths_of

AUTO = "auto"

# The number of paths grows exponentially with density and quadratically with a hub's degree.
# These limits admit cubane, fullerenes and metal complexes, and little that is not a molecule.
_MAX_MEAN_DEGREE = 3
_MAX_DEGREE = 8
_MAX_VERTICES = 2000
_SHARE_FOR_PATHS = 0.9
_SHARE_AGAINST_PATHS = 0.5


def parse_spec(text: str) -> FeatureSpec | None:
    """The spec that the text names, or None for "auto"."""
    if not isinstance(text, str):
        raise WrongTypeError(f"features must be text such as 'paths:10' or 'wl:3', not {text!r}")
    head, *settings = (part.strip() for part in text.split(","))
    head = head.lower()
    if head == AUTO and not settings:
        return None
    name, colon, sizes = (part.strip() for part in head.partition(":"))
    if name not in kind_names():
        raise InvalidInputError(
            f"unknown features {text!r}",
            remedy=f"use 'auto', or a spec such as 'paths:10' of one of the kinds {', '.join(kind_names())}",
        )
    kind = kind_named(name)
    smallest, size = _sizes(kind, sizes, text) if colon else (kind.smallest, int(kind.size.default))
    options = {option: allowed.default for option, allowed in kind.options.items()}
    for setting in settings:
        option, _, value = (part.strip() for part in setting.partition("="))
        option = option.lower()
        if option not in options:
            raise InvalidInputError(f"{name} has no option {option!r}", remedy=f"it has {', '.join(options)}")
        options[option] = kind.options[option].parse(value, f"{option} in {text!r}")
    spec = FeatureSpec(name, size, options, smallest)
    if spec.chemistry and (spec.has_values or not options.get("node_labels", True)):
        raise InvalidInputError(
            f"{text!r} mixes the options for molecules with node_values, edge_values or node_labels=false",
            remedy="use one or the other",
        )
    return spec


def _sizes(kind: FeatureKind, sizes: str, text: str) -> tuple[int | None, int]:
    what = f"the size in {text!r}"
    if kind.smallest is None:
        return None, kind.size.parse(sizes, what)
    first, dash, last = sizes.replace("–", "-").partition("-")
    smallest, size = kind.size.parse(first, what), kind.size.parse(last if dash else first, what)
    if smallest > size:
        raise InvalidInputError(f"the sizes in {text!r} must go from the smaller to the larger, as in 4-6")
    return smallest, size


def default_spec(kind: str) -> FeatureSpec:
    spec = parse_spec(kind)
    assert spec is not None
    return spec


def choose_spec(batch: GraphBatch) -> FeatureSpec:
    """`paths` if nearly all the graphs are small, sparse and labelled, else `wl`."""
    return default_spec("paths" if _molecule_like_share(batch) >= _SHARE_FOR_PATHS else "wl")


def better_kind(batch: GraphBatch, current: FeatureSpec) -> str | None:
    """The other kind, if it clearly suits these graphs better."""
    share = _molecule_like_share(batch)
    if current.kind == "paths":
        return "wl" if share < _SHARE_AGAINST_PATHS else None
    return "paths" if share >= _SHARE_FOR_PATHS else None


def _molecule_like_share(batch: GraphBatch) -> float:
    node_offsets, nodes, edge_offsets, edges, _ = batch._arrays
    num_nodes, num_edges = lengths_of(node_offsets), lengths_of(edge_offsets)
    ends = edges[:, :2] + np.repeat(node_offsets[:-1], num_edges)[:, None]
    degrees = np.bincount(ends.ravel(), minlength=len(nodes))
    suits = (
        ((_count_per_graph(nodes != 0, node_offsets) > 0) | (num_nodes == 0))
        & (_count_per_graph(degrees > _MAX_DEGREE, node_offsets) == 0)
        & (2 * num_edges <= _MAX_MEAN_DEGREE * num_nodes)
        & (num_nodes <= _MAX_VERTICES)
    )
    return float(suits.mean()) if len(suits) else 1.0


def _count_per_graph(flags: Array, offsets: Array) -> Array:
    return lengths_of(np.searchsorted(np.flatnonzero(flags), offsets))
