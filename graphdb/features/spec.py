"""Feature specs, `kind[:size][,option=value...]`, and the metrics."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from graphdb.errors import InvalidInputError, WrongTypeError

AUTO = "auto"
METRICS = ("tanimoto", "minmax")
#: The normalised dot product. Min-hashes cannot estimate it, so only kernel matrices offer it.
COSINE = "cosine"
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class _Option(NamedTuple):
    """The default's type is the option's type."""

    default: bool | int | float
    low: float = 1
    high: float = 1

    def parse(self, text: str, what: str) -> Any:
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


class _Kind(NamedTuple):
    size: _Option
    metric: str
    options: dict[str, _Option]
    #: The default of the smallest size, for a kind that takes a range of sizes.
    smallest: int | None = None


_YES = _Option(True)
_KINDS = {
    "paths": _Kind(
        _Option(10, 1, 64), "tanimoto", {"edge_labels": _YES, "budget": _Option(250_000, 1, 10**8)}
    ),
    "wl": _Kind(_Option(3, 0, 64), "minmax", {"edge_labels": _YES}),
    "subtrees": _Kind(
        _Option(10, 1, 10),
        "tanimoto",
        {
            "trees": _Option(5, 1, 1000),
            "support": _Option(0.1, 0.0001, 1),
            "edge_labels": _YES,
            "max_patterns": _Option(50_000, 1, 10**6),
        },
    ),
    "graphlets": _Kind(
        _Option(6, 2, 9),
        "minmax",
        {
            "samples": _Option(1000, 1, 10**6),
            "beta": _Option(1.0, 0.001, 1000),
            "node_labels": _YES,
            "edge_labels": _YES,
        },
        smallest=4,
    ),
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
    def default_metric(self) -> str:
        return _KINDS[self.kind].metric

    @property
    def is_mined(self) -> bool:
        """The features are patterns that must first be mined from a sample."""
        return self.kind == "subtrees"

    def __str__(self) -> str:
        sizes = self.size if self.smallest in (None, self.size) else f"{self.smallest}-{self.size}"
        options = "".join(f",{name}={str(value).lower()}" for name, value in self.options.items())
        return f"{self.kind}:{sizes}{options}"


def parse_spec(text: str) -> FeatureSpec | None:
    """The spec that the text names, or None for "auto"."""
    if not isinstance(text, str):
        raise WrongTypeError(f"features must be text such as 'paths:10' or 'wl:3', not {text!r}")
    head, *settings = (part.strip() for part in text.lower().split(","))
    if head == AUTO and not settings:
        return None
    name, colon, sizes = (part.strip() for part in head.partition(":"))
    kind = _KINDS.get(name)
    if kind is None:
        raise InvalidInputError(
            f"unknown features {text!r}; use 'auto', 'paths:10', 'wl:3', 'subtrees' or 'graphlets:4-6'"
        )
    smallest, size = _sizes(kind, sizes, text) if colon else (kind.smallest, int(kind.size.default))
    options = {option: allowed.default for option, allowed in kind.options.items()}
    for setting in settings:
        option, _, value = (part.strip() for part in setting.partition("="))
        if option not in options:
            raise InvalidInputError(f"{name} has no option {option!r}; it has {', '.join(options)}")
        options[option] = kind.options[option].parse(value, f"{option} in {text!r}")
    return FeatureSpec(name, size, options, smallest)


def _sizes(kind: _Kind, sizes: str, text: str) -> tuple[int | None, int]:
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


def parse_metric(text: str) -> str:
    if is_cosine(text):
        raise InvalidInputError(
            "cosine is for kernel matrices only, because min-hashes cannot index it; "
            "store and search with 'tanimoto' or 'minmax'"
        )
    if not isinstance(text, str) or text.lower() not in METRICS:
        raise InvalidInputError(
            f"unknown metric {text!r}; use 'tanimoto' or 'minmax', or for a kernel matrix 'cosine'"
        )
    return text.lower()


def is_cosine(metric: object) -> bool:
    return isinstance(metric, str) and metric.lower() == COSINE
