"""`split`: find all the pairs that score too high, and keep the two graphs of each on one side."""

import math
from typing import Any

import numpy as np

from graphdb.database.duplicates import LINK, Duplicates
from graphdb.database.results import Keys, Split
from graphdb.database.verbs import options, scratch
from graphdb.database.verbs.duplicates import FindDuplicates, most_pairs
from graphdb.database.verbs.fields import Select
from graphdb.database.verbs.verb import Ask, Progressing, Shards, Verb
from graphdb.errors import InvalidInputError, TooLargeError, warn
from graphdb.filters.terms import AmongKeys, Filter
from graphdb.messages import counted, option_name
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.util.arrays import Array, select_items


class MakeSplit(Verb[Split]):
    """Split the stored graphs into a training set and a test set, with no near copies between them."""

    name = "split"
    test: float = options.share(0.2, "The test set's share of the graphs that are kept", may_be_zero=False)
    max_score: float = options.share(
        0.4, "The highest score of a test graph against a training graph", may_be_zero=True
    )
    seed: int = options.whole_number(0, "Another seed gives another split")
    where: Filter | None = options.where()
    progress: ProgressCallback | None = options.progress()

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if self.test == 1:
            raise InvalidInputError(option_name("test") + " must be below 1, or nothing is left to train on")

    def run(self, snapshot: Snapshot) -> Split:
        return self._split(lambda request: request.run(snapshot))

    def across(self, shards: Shards) -> Split:
        return self._split(lambda request: request.across(shards))

    def _split(self, ask: Ask) -> Split:
        from graphdb.matching import separators

        keys = ask(Select(where=self.where))
        if not keys:
            return Split(Keys(), Keys(), Keys())
        class_of, edges = self._too_near(ask, keys)._as_graph(keys)
        random = np.random.default_rng(self.seed)
        parts: Array = separators.separate(edges, np.bincount(class_of), self.test, random)[class_of]
        sides = separators.REST, separators.CHOSEN, separators.LEFT_OUT
        split = Split(*(Keys(select_items(keys, np.flatnonzero(parts == side))) for side in sides))
        kept, remedy = len(keys) - len(split.dropped), "raise " + option_name("max_score")
        if not separators.is_near(len(split.test), len(split.train), self.test):
            warn(
                f"the graphs cannot give a test share of {self.test:.0%} with no score over {self.max_score} "
                f"between the two sets: the test set has {len(split.test):,} of {counted(kept, 'graph')}",
                remedy=remedy if self.max_score < 1 else "",
            )
        elif len(split.dropped) > min(len(split.test), len(split.train)):
            warn(
                f"{len(split.dropped):,} of {len(keys):,} graphs were dropped, since they score over "
                f"{self.max_score} against both sets",
                remedy=remedy + " to keep more",
            )
        return split

    def _too_near(self, ask: Ask, keys: list[str]) -> Duplicates:
        if self.max_score == 1:
            return Duplicates([], np.empty(0, np.int64), np.empty(0, LINK))
        search = FindDuplicates(min_score=math.nextafter(self.max_score, 1), exact=True)
        try:
            if (settings := ask(scratch.ReadSettings())).keep_features:
                where = self.where and AmongKeys(frozenset(keys))  # whose notices have been given
                return ask(search.replace(where=where, progress=self.progress))
            # Estimated scores would break the promise.
            with scratch.scratch_store(scratch.for_exact_scores(settings), scratch.copies(ask, keys)) as copy:
                return search.replace(progress=ask(Progressing(progress=self.progress))).ask(copy)
        except TooLargeError:
            raise TooLargeError(
                f"over {most_pairs():,} pairs score over {self.max_score}, which is too many to hold",
                remedy="raise "
                + option_name("max_score")
                + ", or narrow the graphs with "
                + option_name("where"),
            ) from None
