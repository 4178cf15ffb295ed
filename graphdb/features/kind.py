"""What a kind of feature and its spec consist of. Each module in `features/kinds/` defines a KIND."""

from __future__ import annotations

import functools
import importlib
import math
import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from graphdb.chemistry.atom_codes import FIRST_RULES, Chemistry
from graphdb.errors import InvalidInputError
from graphdb.features import kinds
from graphdb.features.multisets import Multisets
from graphdb.features.occurrences import Occurrences
from graphdb.features.spelling import SpeltGraph
from graphdb.features.subtrees.patterns import Patterns
from graphdb.features.views.scaling import Scaling
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.util.arrays import Array

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class SpecOption(NamedTuple):
    """The default and the range of one option of a spec. The default's type is the option's type."""

    default: bool | int | float | str
    low: float = 1
    high: float = 1
    #: The words that a text option takes. With none it takes the name of an attribute, in its own case.
    choices: tuple[str, ...] = ()
    #: Options that came after release 0.1 are not, so that old and new specs compare equal.
    is_written_at_default: bool = True

    def parse(self, text: str, what: str) -> Any:
        if isinstance(self.default, str):
            return self._parse_word(text, what)
        text = text.lower()
        if isinstance(self.default, bool):
            if text not in _BOOLEANS:
                raise InvalidInputError(f"{what} must be true or false")
            return _BOOLEANS[text]
        try:
            value = type(self.default)(text)
        except ValueError:
            value = math.nan
        if not self.low <= value <= self.high:
            number = "a whole number" if isinstance(self.default, int) else "a number"
            raise InvalidInputError(f"{what} must be {number} from {self.low:,} to {self.high:,}")
        return value

    def _parse_word(self, text: str, what: str) -> str:
        if not self.choices and not text:
            raise InvalidInputError(f"{what} must name an attribute")
        if self.choices and text.lower() not in self.choices:
            raise InvalidInputError(f"{what} must be {' or '.join(self.choices)}")
        return text.lower() if self.choices else text


def added_option(
    default: bool | int | float | str, *limits: float, choices: tuple[str, ...] = ()
) -> SpecOption:
    """One that came after release 0.1."""
    return SpecOption(default, *limits)._replace(choices=choices, is_written_at_default=False)  # type: ignore[arg-type]


#: Options that change what the kernels see of a graph. `features/views/` carries them out.
MOLECULE_OPTIONS = {"stereo": added_option(False), "standardize": added_option(False)}
ATOM_OPTIONS = {"atoms": added_option("plain", choices=("plain", "detailed")), **MOLECULE_OPTIONS}
VALUE_OPTIONS = {
    "node_labels": added_option(True),
    "node_values": added_option(""),
    "edge_values": added_option(""),
    "grids": added_option(16, 1, 64),
    "cell": added_option(2.0, 0.001, 1000),
}


@dataclass(frozen=True)
class FeatureSpec:
    """A kind of feature with every default filled in. Its text parses back to it."""

    kind: str
    size: int
    options: dict[str, Any]
    #: With `size`, the range of sizes, for a kind that takes one.
    smallest: int | None = None

    @property
    def definition(self) -> FeatureKind:
        return kind_named(self.kind)

    @functools.cached_property
    def chemistry(self) -> Chemistry | None:
        """What the features see of a molecule beyond its graph, if anything."""
        chemistry = Chemistry(
            detailed=self.definition.needs_atoms or self.options.get("atoms") == "detailed",
            stereo=self.options.get("stereo", False),
            standardize=self.options.get("standardize", False),
        )
        return None if chemistry == Chemistry() else chemistry

    @functools.cached_property
    def depends_on_rdkit(self) -> bool:
        """RDKit's rankings or tautomers decide the features, and those change between its versions."""
        return self.chemistry is not None and (self.chemistry.stereo or self.chemistry.standardize)

    @functools.cached_property
    def has_values(self) -> bool:
        """Numbers on the vertices or the edges count."""
        return bool(self.options.get("node_values") or self.options.get("edge_values"))

    @functools.cached_property
    def tokens(self) -> str:
        """The attribute that has each vertex's tokens, if they count."""
        return str(self.options.get("tokens", ""))

    @functools.cached_property
    def compares_vertex_labels(self) -> bool:
        """Two graphs that share no vertex label share nothing."""
        has_labels = self.options.get("node_labels", True) and self.options.get("node_values") != "label"
        return bool(has_labels and not self.tokens)

    def __str__(self) -> str:
        sizes = self.size if self.smallest in (None, self.size) else f"{self.smallest}-{self.size}"
        parts = [f"{self.kind}:{sizes}"]
        for name, value in self.options.items():
            option = self.definition.options[name]
            if option.is_written_at_default or value != option.default:
                parts.append(f"{name}={value if isinstance(value, str) else str(value).lower()}")
        return ",".join(parts)


class Recipe(NamedTuple):
    """All that a graph's features depend on, besides the graph."""

    spec: FeatureSpec
    seed: int
    patterns: Patterns | None
    scaling: Scaling | None = None
    #: The default is for release 0.2's pickles.
    feature_rules: int = FIRST_RULES


class RawFeatures(NamedTuple):
    """The feature ids of one or more consecutive graphs, in any order and with repeats."""

    offsets: Array  # int64[graphs + 1]
    ids: Array  # uint32
    cut_to: Array  # uint8[graphs]: the size to which the work budget cut each graph's features, or 0

    @classmethod
    def uncut(cls, offsets: Array, ids: Array) -> RawFeatures:
        return cls(offsets, ids, np.zeros(len(offsets) - 1, np.uint8))


class FeatureKind(NamedTuple):
    #: The number after the colon of a spec.
    size: SpecOption
    options: dict[str, SpecOption]
    default_metric: str
    #: Runs the kernel, and yields the graphs' features in order. Ctrl-C gets through between two yields.
    extract: Callable[[HashedGraphs, Recipe], Iterator[RawFeatures]]
    #: Finds the features of one graph again, with their vertices and their texts, for `explain`.
    locate: Callable[[Graph, SpeltGraph, Recipe], Occurrences]
    #: The default of the smallest size, for a kind that takes a range of sizes.
    smallest: int | None = None
    #: The features are patterns that must first be mined from a sample.
    is_mined: bool = False
    #: Features that every graph with this subgraph has too, at least as often. The subgraph has all its
    #: labels.
    inherited: Callable[[HashedGraphs, Recipe], RawFeatures] | None = None
    #: That does not hold of graphs that have parallel edges, or were cut by the work budget.
    inherits_only_if_simple: bool = False
    #: It takes only molecules, and sees their atoms in detail.
    needs_atoms: bool = False
    #: Looks at the features of a load's first graphs, and warns if they will not serve.
    review: Callable[[Multisets, FeatureSpec], None] | None = None


@functools.cache
def kind_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(kinds.__path__)]


@functools.cache
def kind_named(name: str) -> FeatureKind:
    kind: FeatureKind = importlib.import_module(f"{kinds.__name__}.{name}").KIND
    return kind
