"""The settings that decide a graph's sketch. A database stores them."""

from __future__ import annotations

import functools
import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphdb.arrays import Array
from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.features import auto
from graphdb.features.spec import AUTO, FeatureSpec, default_spec, parse_metric, parse_spec
from graphdb.graphs.batch import GraphBatch
from graphdb.sketch.hashes import MAX_HASHES, draw_permutations


@dataclass(frozen=True)
class Settings:
    #: A full spec, or "auto" until the first write settles it.
    features: str
    #: None only while the features are unsettled.
    metric: str | None
    num_hashes: int
    seed: int
    keep_features: bool
    #: The features were left to "auto".
    automatic: bool
    #: Stored beside the seed, so that the hashes do not depend on numpy's generator staying as it is.
    permutation_bytes: bytes

    @classmethod
    def new(
        cls,
        features: str = AUTO,
        metric: str | None = None,
        num_hashes: int = 128,
        seed: int = 1,
        keep_features: bool = True,
    ) -> Settings:
        """Settings from what `checked_options` returns."""
        permutations = draw_permutations(num_hashes, seed).astype("<u4").tobytes()
        unsettled = cls(AUTO, metric, num_hashes, seed, keep_features, True, permutations)
        spec = parse_spec(features)
        return unsettled if spec is None else replace(unsettled._with(spec), automatic=False)

    @property
    def settled(self) -> bool:
        return self.features != AUTO

    @functools.cached_property
    def spec(self) -> FeatureSpec:
        spec = parse_spec(self.features)
        assert spec is not None, "settle the features first"
        return spec

    @functools.cached_property
    def permutations(self) -> Array:
        """uint32[2, hashes]"""
        return np.frombuffer(self.permutation_bytes, "<u4").reshape(2, self.num_hashes).astype(np.uint32)

    def settled_by(self, batch: GraphBatch) -> Settings:
        """These settings, with "auto" replaced by the features that suit the graphs."""
        return self if self.settled else self._with(auto.choose(batch))

    def settled_as(self, kind: str) -> Settings:
        return self._with(default_spec(kind))

    def changed(self, options: dict[str, Any]) -> Settings:
        """New settings that differ by these checked options. New features bring their own metric."""
        if "features" not in options and not self.conflicts(options):
            return self
        kept: dict[str, Any] = {
            "num_hashes": self.num_hashes,
            "seed": self.seed,
            "keep_features": self.keep_features,
        }
        if "features" in options:
            return Settings.new(**kept | options)
        kept |= {"features": self.features, "metric": self.metric}
        changed = Settings.new(**kept | options)
        return replace(changed, automatic=self.automatic)

    def conflicts(self, options: dict[str, Any]) -> list[str]:
        """The names of the checked options that contradict these settings. "auto" contradicts nothing."""
        return [name for name, value in options.items() if value not in (getattr(self, name), AUTO)]

    def _with(self, spec: FeatureSpec) -> Settings:
        return replace(self, features=str(spec), metric=self.metric or spec.default_metric)


def checked_options(**given: Any) -> dict[str, Any]:
    """The settings that a caller gave, validated and in their stored form. None means not given."""
    options = {name: value for name, value in given.items() if value is not None}
    if "features" in options:
        options["features"] = str(parse_spec(options["features"]) or AUTO)
    if "metric" in options:
        options["metric"] = parse_metric(options["metric"])
    for name, low, high in (("num_hashes", 1, MAX_HASHES), ("seed", 0, 2**32 - 1)):
        if name in options:
            options[name] = whole_number(name, options[name], low, high)
    if "keep_features" in options:
        if options["keep_features"] not in (True, False):
            raise WrongTypeError(f"keep_features must be True or False, not {options['keep_features']!r}")
        options["keep_features"] = bool(options["keep_features"])
    return options


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise WrongTypeError(f"{name} must be a whole number, not {value!r}") from None
    if number < low or (high is not None and number > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high:,}"
        raise InvalidInputError(f"{name} must be {allowed}, not {number}")
    return number
