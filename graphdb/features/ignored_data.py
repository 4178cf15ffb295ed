"""Notice data that the graphs have and the features do not see: stereo, queries, numbers, tokens, names."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from graphdb.errors import warn
from graphdb.features.kind import FeatureSpec
from graphdb.features.spec import default_spec
from graphdb.features.views.scaling import LABEL, SIDES, VERTICES, Side, given_values
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import NO_EXTRAS
from graphdb.graphs.interop.kept_smiles import has_stereo, smiles_in
from graphdb.graphs.interop.patterns import QUERY, query_in
from graphdb.messages import call, option
from graphdb.util.csv_values import is_number

# Of each batch, the values and names of this many graphs are looked at.
_SAMPLE_GRAPHS = 16
_ATTRIBUTE_OPTIONS = *((side, side.option) for side in SIDES), (VERTICES, "tokens")
_FLOATS = (float, np.floating)
# Drawing programs add these.
_LAYOUT = frozenset({"x", "y", "z", "size", "width", "height", "pos", "penwidth"})


def notice_ignored_data(graphs: GraphBatch, spec: FeatureSpec, told: set[str]) -> None:
    """Warn of each kind of ignored data that is not in `told` yet, and add it there."""
    sample = graphs[:_SAMPLE_GRAPHS] if len(graphs) > _SAMPLE_GRAPHS else graphs
    checks = (
        ("stereo", _stereo, graphs),
        ("query", _queries, graphs),
        ("values", _values, sample),
        ("tokens", _tokens, sample),
        ("names", _names, sample),
    )
    for topic, check, looked_at in checks:
        if topic not in told and (notice := check(looked_at, spec)):
            told.add(topic)
            warn(notice[0], remedy=notice[1])
    notice_missing_values(graphs, spec, told)


def notice_missing_values(graphs: GraphBatch, spec: FeatureSpec, told: set[str]) -> None:
    """Warn, likewise once, if a graph has none of the values that the features ask for."""
    for side, name in _ATTRIBUTE_OPTIONS:
        if (attribute := spec.options.get(name)) and f"no {name}" not in told:
            values, offsets = given_values(graphs, side, attribute), side.offsets(graphs).tolist()
            if any(a < b and all(value is None for value in values[a:b]) for a, b in pairwise(offsets)):
                told.add(f"no {name}")
                warn(
                    f"a graph has {attribute!r} on no {side.noun}, so it is only like others that lack it",
                    remedy=f"give it the attribute that {name} names",
                )


def _with(spec: FeatureSpec, kind: str, changes: dict[str, Any]) -> str:
    """The option that gives these features the changes, or else gives them to the default of another kind."""
    base = spec if changes.keys() <= spec.options.keys() else default_spec(kind)
    defaults = {name: own.default for name, own in base.definition.options.items()}
    chosen = {name: value for name, value in (base.options | changes).items() if value != defaults[name]}
    return option("features", str(replace(base, options=chosen)))


def _stereo(graphs: GraphBatch, spec: FeatureSpec) -> tuple[str, str] | None:
    if spec.options.get("stereo") or spec.has_values:
        return None
    if not any(has_stereo(smiles_in(extras.attrs)) for extras in graphs._extras):
        return None
    return (
        "some molecules have R/S or E/Z stereo, which the score ignores",
        "to count it, use " + _with(spec, "paths", {"stereo": True}),
    )


def _queries(graphs: GraphBatch, spec: FeatureSpec) -> tuple[str, str] | None:
    if not any(
        extras.attrs and QUERY in extras.attrs and query_in(extras.attrs) for extras in graphs._extras
    ):
        return None
    return (
        "a molecule is a query, such as a SMARTS or a drawing with lists of atoms. Its graph has * for each "
        "open atom, and no score sees what the query asks",
        "to find what it matches, give it to " + call("containing"),
    )


def _values(graphs: GraphBatch, spec: FeatureSpec) -> tuple[str, str] | None:
    unused = {
        side: name
        for side in SIDES
        if not spec.options.get(side.option)
        and (name := next((own for own in _numeric_attributes(graphs, side) if own != spec.tokens), None))
    }
    if not unused:
        return None
    what = " and ".join(f"the {side.noun} attribute {name!r}" for side, name in unused.items())
    fate = "counts only where they are equal" if LABEL in unused.values() else "ignores"
    changes = {side.option: name for side, name in unused.items()}
    return (
        f"the graphs have numbers in {what}, which the score {fate}",
        "to count them by nearness, use "
        + _with(default_spec("wl") if spec.chemistry else spec, "wl", changes),
    )


def _tokens(graphs: GraphBatch, spec: FeatureSpec) -> tuple[str, str] | None:
    if spec.tokens:
        return None
    lists = (
        name
        for extras in graphs._extras
        for attrs in (extras.node_attrs or ())[:_SAMPLE_GRAPHS]
        for name, value in attrs.items()
        if isinstance(value, list | tuple) and value and all(isinstance(part, str) for part in value)
    )
    name = next((name for name in lists if isinstance(name, str) and "," not in name), None)
    if name is None:
        return None
    return (
        f"the vertices have lists of tokens in {name!r}, which the score ignores",
        "to count vertices that share some as partly alike, use " + _with(spec, "wl", {"tokens": name}),
    )


def _numeric_attributes(graphs: GraphBatch, side: Side) -> Iterator[str]:
    """The attributes that hold weights, fractions or vectors. Whole numbers are more often ids or kinds."""
    in_use = set(side.label_codes(graphs._arrays)[: _SAMPLE_GRAPHS**2].tolist())
    if any(_is_measurement(graphs._vocabulary[code]) for code in in_use):
        yield LABEL
    for extras in graphs._extras:
        for attrs in (getattr(extras, side.field) or ())[:_SAMPLE_GRAPHS]:
            for name, value in attrs.items():
                is_usable = isinstance(name, str) and "," not in name and name not in _LAYOUT
                is_weight = name == "weight" and _is_number(value)
                if is_usable and (value != 1 if is_weight else _is_measurement(value) or _is_vector(value)):
                    yield name


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _is_measurement(value: Any) -> bool:
    """A number that is not whole, or a tuple with one. Bond orders such as 1.5 are not."""
    if isinstance(value, tuple):
        return _is_vector(value) and any(not float(part).is_integer() for part in value)
    return isinstance(value, _FLOATS) and bool(np.isfinite(value)) and bool(2 * value % 1)


def _is_vector(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "iuf" and value.size > 0
    return isinstance(value, list | tuple) and len(value) > 0 and all(map(_is_number, value))


def _names(graphs: GraphBatch, spec: FeatureSpec) -> tuple[str, str] | None:
    if not spec.compares_vertex_labels or spec.has_values or graphs._arrays.nodes.any():
        return None
    # Of vertices with attributes, the reader has already said which could be the labels.
    named = (extras.names for extras in graphs._extras if extras is not NO_EXTRAS and not extras.node_attrs)
    if not any(names and all(map(_is_word, names[:_SAMPLE_GRAPHS])) for names in named):
        return None
    return (
        "the vertices have names and no labels, so the score compares only shapes",
        "to compare the names too, read or convert the graphs with " + option("node_label", "name"),
    )


def _is_word(name: Any) -> bool:
    """Names such as 7 or n7 only number the vertices."""
    return isinstance(name, str) and not is_number(name) and not name[1:].isdecimal()
