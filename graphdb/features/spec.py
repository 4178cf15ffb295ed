"""Parse feature specs: `kind[:size][,option=value...]`."""

from __future__ import annotations

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.features.kind import FeatureKind, FeatureSpec, kind_named, kind_names

AUTO = "auto"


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
