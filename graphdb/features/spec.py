"""Feature specs, `kind[:size][,option=value...]`, and the metrics."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from graphdb.errors import InvalidInputError, WrongTypeError

AUTO = "auto"
METRICS = ("tanimoto", "minmax")
_MAX_BUDGET = 10**8
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class _Kind(NamedTuple):
    size: int
    sizes: range
    metric: str
    options: dict[str, int]


_KINDS = {
    "paths": _Kind(10, range(1, 65), "tanimoto", {"edge_labels": True, "budget": 250_000}),
    "wl": _Kind(3, range(65), "minmax", {"edge_labels": True}),
}


@dataclass(frozen=True)
class FeatureSpec:
    """A kind of feature with every default filled in. Its text parses back to it."""

    kind: str
    size: int
    options: dict[str, int]

    @property
    def default_metric(self) -> str:
        return _KINDS[self.kind].metric

    def __str__(self) -> str:
        options = "".join(f",{name}={str(value).lower()}" for name, value in self.options.items())
        return f"{self.kind}:{self.size}{options}"


def parse_spec(text: str) -> FeatureSpec | None:
    """The spec that the text names, or None for "auto"."""
    if not isinstance(text, str):
        raise WrongTypeError(f"features must be text such as 'paths:10' or 'wl:3', not {text!r}")
    head, *settings = (part.strip() for part in text.lower().split(","))
    if head == AUTO and not settings:
        return None
    name, colon, size_text = (part.strip() for part in head.partition(":"))
    kind = _KINDS.get(name)
    if kind is None:
        raise InvalidInputError(f"unknown features {text!r}; use 'auto', 'paths:10' or 'wl:3'")
    size = _whole_number(size_text, kind.sizes, f"the size in {text!r}") if colon else kind.size
    options = dict(kind.options)
    for setting in settings:
        option, _, value = (part.strip() for part in setting.partition("="))
        if option not in options:
            raise InvalidInputError(f"{name} has no option {option!r}; it has {', '.join(options)}")
        if not isinstance(options[option], bool):
            options[option] = _whole_number(value, range(1, _MAX_BUDGET + 1), f"{option} in {text!r}")
        elif value in _BOOLEANS:
            options[option] = _BOOLEANS[value]
        else:
            raise InvalidInputError(f"{option} in {text!r} must be true or false")
    return FeatureSpec(name, size, options)


def _whole_number(text: str, allowed: range, what: str) -> int:
    if not (text.isdecimal() and len(text) < 20 and int(text) in allowed):
        raise InvalidInputError(f"{what} must be a whole number from {allowed[0]} to {allowed[-1]:,}")
    return int(text)


def default_spec(kind: str) -> FeatureSpec:
    return FeatureSpec(kind, _KINDS[kind].size, dict(_KINDS[kind].options))


def parse_metric(text: str) -> str:
    if not isinstance(text, str) or text.lower() not in METRICS:
        raise InvalidInputError(f"unknown metric {text!r}; use {' or '.join(map(repr, METRICS))}")
    return text.lower()
