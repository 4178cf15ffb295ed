"""The settings that decide a graph's sketch, which a database stores, and how to choose some of them."""

from __future__ import annotations

import functools
import math
import zlib
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from graphdb.chemistry.atom_codes import FIRST_RULES, NEWEST_RULES
from graphdb.errors import InvalidInputError, WrongTypeError, warn
from graphdb.features.kind import FeatureSpec, Recipe
from graphdb.features.spec import AUTO, choose_spec, default_spec, parse_spec
from graphdb.features.subtrees.patterns import Patterns
from graphdb.features.views.scaling import Scaling
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.interop.parents import toolkit_versions
from graphdb.messages import call, option
from graphdb.scoring.metrics import METRICS, Tversky, parse_call_metric, parse_metric
from graphdb.util.arguments import whole_number
from graphdb.util.arrays import Array

if TYPE_CHECKING:
    from graphdb.sketch.poset import Sequences

#: Patterns are mined from at most this many graphs, unless the user gives the sample.
_SAMPLE_GRAPHS = 1000

#: Matches between signatures are counted in 16 bits.
MAX_HASHES = 65_535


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
    #: What was learnt from a sample and frozen: `Patterns.stored()` or `Scaling.stored()`.
    mined: list[Any] | None = None
    #: The version of the rules for stereo, parents and the subtrees' budget, under features that have any.
    #: The default is what release 0.2 meant, in its files and its pickles.
    feature_rules: int = FIRST_RULES
    #: The versions of the libraries, if the features depend on RDKit.
    toolkit: str | None = field(default=None, compare=False)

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

    @property
    def untrained(self) -> bool:
        """The features need a sample, to mine subtrees or to scale values, and have had none yet."""
        return self._needs_sample and self.mined is None

    @property
    def _needs_sample(self) -> bool:
        return self.settled and (self.spec.definition.is_mined or self.spec.has_values)

    @property
    def sees_extras(self) -> bool:
        """The features depend on a graph's attributes too."""
        return self.settled and bool(self.spec.has_values or self.spec.tokens or self.spec.chemistry)

    @functools.cached_property
    def features_screen(self) -> bool:
        """The stored features include some that every graph has if one of its subgraphs does."""
        if not (self.settled and self.keep_features) or self.sees_extras:
            return False
        return self.spec.definition.inherited is not None and self.spec.options.get("node_labels", True)

    @property
    def least_sample(self) -> float:
        """The graphs to mine subtrees from, so that a pattern at the support is in ten of them."""
        return 10 / float(self.spec.options["support"]) if self.spec.definition.is_mined else 0

    @functools.cached_property
    def patterns(self) -> Patterns | None:
        return None if self.mined is None or self.spec.has_values else Patterns.from_stored(self.mined)

    @functools.cached_property
    def sequences(self) -> Sequences:
        from graphdb.sketch.poset import evaluation_sequences

        assert self.patterns is not None, "mine the patterns first"
        return evaluation_sequences(self.patterns, self.permutations)

    @functools.cached_property
    def spec(self) -> FeatureSpec:
        spec = parse_spec(self.features)
        assert spec is not None, "settle the features first"
        return spec

    @functools.cached_property
    def recipe(self) -> Recipe:
        scaling = Scaling.from_stored(self.mined) if self.mined and self.spec.has_values else None
        return Recipe(self.spec, self.seed, self.patterns, scaling, self.feature_rules)

    @functools.cached_property
    def checksum(self) -> int:
        """Equal for settings that give the same sketches and scores."""
        deciding = (
            self.features,
            self.metric,
            self.seed,
            self.keep_features,
            self.permutation_bytes,
            self.mined,
            self.feature_rules,
        )
        return zlib.crc32(repr(deciding).encode("utf-8", "surrogatepass"))

    @functools.cached_property
    def counts_copies(self) -> bool:
        return METRICS[str(self.metric)].counts_copies

    @functools.cached_property
    def weights(self) -> Tversky:
        return METRICS[str(self.metric)].weights

    @functools.cached_property
    def permutations(self) -> Array:
        """uint32[2, hashes]"""
        return np.frombuffer(self.permutation_bytes, "<u4").reshape(2, self.num_hashes).astype(np.uint32)

    def weights_for(self, call_metric: str | None) -> Tversky:
        """The weights of the metric that one call asks for, or else of the database's."""
        if call_metric is None:
            return self.weights
        weights, name = parse_call_metric(call_metric), call_metric.strip().lower()
        if name in METRICS and METRICS[name].counts_copies != self.counts_copies:
            raise InvalidInputError(
                f"the features are counted for {self.metric!r}, so one call cannot use {name!r}",
                remedy="change the database with " + call("rebuild", metric=name),
            )
        sizes_are_unknown = not self.keep_features and self.spec.definition.is_mined
        if sizes_are_unknown and weights.only_in_query != weights.only_in_stored:
            raise InvalidInputError(
                f"the metric {call_metric!r} needs each graph's number of subtrees, which is not stored",
                remedy="use 'dice', or " + call("rebuild", keep_features=True),
            )
        return weights

    def settled_by(self, graphs: GraphBatch) -> Settings:
        """These settings, with the features that suit the graphs for "auto", or else trained on them."""
        if not self.untrained:
            return self if self.settled else self._with(choose_spec(graphs))
        # A random choice, because files are often sorted by class.
        wanted = max(_SAMPLE_GRAPHS, round(self.least_sample))
        chosen = np.random.RandomState(self.seed).permutation(len(graphs))[:wanted]
        return self.trained_on(graphs if len(graphs) <= wanted else batch.take(graphs, np.sort(chosen)))

    def trained_on(self, sample: GraphBatch) -> Settings:
        """These settings, with patterns mined from the whole sample, or values scaled by it."""
        if not self._needs_sample:
            raise InvalidInputError(
                "only subtrees and node_values or edge_values take a sample, and the features are "
                f"{self.features}",
                remedy=("leave the sample out, or use " + option("features", "subtrees")),
            )
        if self.spec.has_values:
            return replace(self, mined=Scaling.fit(sample, self.spec.options, self.seed).stored())
        from graphdb.features.subtrees.mining import mine

        return replace(self, mined=mine(sample, self.spec, self.seed).stored())

    def settled_as(self, kind: str) -> Settings:
        return self._with(default_spec(kind))

    def changed(self, options: dict[str, Any]) -> Settings:
        """New settings that differ by these checked options.

        Features that are given bring their own metric. Patterns stay as long as the features do.
        """
        if "features" not in options and not self.conflicts(options):
            return self
        kept: dict[str, Any] = {
            "num_hashes": self.num_hashes,
            "seed": self.seed,
            "keep_features": self.keep_features,
        }
        if "features" in options:
            changed = Settings.new(**kept | options)
        else:
            kept |= {"features": self.features, "metric": self.metric}
            changed = replace(Settings.new(**kept | options), automatic=self.automatic)
        if changed.features != self.features:
            return changed
        return replace(changed, mined=self.mined, feature_rules=self.feature_rules, toolkit=self.toolkit)

    def up_to_date(self) -> Settings:
        """With the newest rules, and the versions that are installed."""
        if not (self.settled and self.spec.depends_on_rdkit):
            has_budget = self.settled and self.spec.definition.is_mined
            return replace(self, feature_rules=NEWEST_RULES if has_budget else FIRST_RULES, toolkit=None)
        toolkit = toolkit_versions(with_salts=self.spec.options["standardize"])
        return replace(self, feature_rules=NEWEST_RULES, toolkit=toolkit)

    def notice_if_outdated(self) -> None:
        if not (self.settled and self.spec.depends_on_rdkit):
            return
        remedy = "to mend that, use " + call("rebuild")
        if self.feature_rules == FIRST_RULES:
            faults = {
                "stereo": "a racemate or an atropisomer scores as another form does",
                "standardize": "a large counter-ion can stand for its salt",
            }
            which = " and ".join(fault for name, fault in faults.items() if self.spec.options[name])
            warn(f"the features follow the rules of release 0.2, under which {which}", remedy=remedy)
        elif (installed := self.up_to_date().toolkit) not in (None, self.toolkit) and self.toolkit:
            warn(
                f"the features were made with {self.toolkit}, and this is {installed}, so a few molecules "
                "may no longer score 1 against themselves",
                remedy=remedy,
            )

    def conflicts(self, options: dict[str, Any]) -> list[str]:
        """The names of the checked options that contradict these settings. "auto" contradicts nothing."""
        return [name for name, value in options.items() if value not in (getattr(self, name), AUTO)]

    def _with(self, spec: FeatureSpec) -> Settings:
        return replace(
            self, features=str(spec), metric=self.metric or spec.definition.default_metric
        ).up_to_date()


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


def num_hashes_for(error: float, confidence: float = 0.95) -> int:
    """The signature size that keeps an estimate within `error` of the score, with this confidence.

    This is Theorem 3.3 of Teixeira, Silva and Meira (2012): k ≥ (2 + θ) / θ² · ln(2 / δ).

    >>> num_hashes_for(0.1, 0.95)
    775
    """
    if not 0 < error <= 1:
        raise InvalidInputError(f"error must be above 0 and at most 1, not {error!r}")
    return math.ceil((2 + error) / error**2 * math.log(2 / _risk(confidence)))


def num_trees_for(importance: float, confidence: float = 0.95) -> int:
    """The `trees` that find, with this confidence, a subtree in this share of a graph's spanning trees.

    This is k ≥ ln δ / ln(1 − μ), from section 3.1 of Welke, Horváth and Wrobel (2016).

    >>> num_trees_for(0.15, 0.95)
    19
    """
    if not 0 < importance <= 1:
        raise InvalidInputError(f"importance must be above 0 and at most 1, not {importance!r}")
    risk = _risk(confidence)
    return 1 if importance == 1 else max(1, math.ceil(round(math.log(risk) / math.log1p(-importance), 9)))


def _risk(confidence: float) -> float:
    if not 0 <= confidence < 1:
        raise InvalidInputError(f"confidence must be at least 0 and below 1, not {confidence!r}")
    return 1 - confidence


def draw_permutations(num_hashes: int, seed: int) -> Array:
    """uint32[2, hashes]: odd multipliers and addends, the ones datasketch draws from this seed."""
    random = np.random.RandomState(seed)
    halves = random.randint(2**31, size=num_hashes, dtype=np.uint32)
    return np.stack([halves << 1 | 1, random.randint(2**32, size=num_hashes, dtype=np.uint32)])
