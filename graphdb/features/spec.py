"""Parse and write feature specs: `kind[:size][,option=value...]`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from graphdb.chemistry.atom_codes import Chemistry
from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.features.kind import FeatureKind, kind_named, kind_names

AUTO = "auto"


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

    @cached_property
    def chemistry(self) -> Chemistry | None:
        """What the features see of a molecule beyond its graph, if anything."""
        chemistry = Chemistry(
            detailed=self.definition.needs_atoms or self.options.get("atoms") == "detailed",
            stereo=self.options.get("stereo", False),
            standardize=self.options.get("standardize", False),
        )
        return chemistry if any(chemistry) else None

    @cached_property
    def has_values(self) -> bool:
        """Numbers on the vertices or the edges count."""
        return bool(self.options.get("node_values") or self.options.get("edge_values"))

    @cached_property
    def compares_vertex_labels(self) -> bool:
        return bool(self.options.get("node_labels", True)) and self.options.get("node_values") != "label"

    def __str__(self) -> str:
        sizes = self.size if self.smallest in (None, self.size) else f"{self.smallest}-{self.size}"
        parts = [f"{self.kind}:{sizes}"]
        for name, value in self.options.items():
            option = self.definition.options[name]
            if option.is_written_at_default or value != option.default:
                parts.append(f"{name}={value if isinstance(value, str) else str(value).lower()}")
        return ",".join(parts)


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
