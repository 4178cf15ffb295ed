"""Single kernels and the plan, at the boundaries that whole searches seldom reach."""

import random
from collections import Counter

import numpy as np
import pytest
from compiling import compiled
from scipy import stats

from graphdb.index.plan import SCORE_STEPS, make_plan
from graphdb.scoring.formulas import make_lookup, overlap
from graphdb.sketch.settings import Settings
from graphdb.util.arrays import UInt32Vector


def _shared(
    own_ids: UInt32Vector,
    own_counts: UInt32Vector,
    ids: UInt32Vector,
    counts: UInt32Vector,
    total: int,
    least: int,
):
    lookup = make_lookup(own_ids, own_counts)
    return overlap(lookup, ids, counts, total, least), len(lookup.other_ids)


@pytest.mark.parametrize("counted", [False, True])
def test_overlaps_of_the_lowest_and_highest_ids_and_of_ids_that_share_a_place(counted):
    shared = compiled(_shared)
    rng, pool = random.Random(0), [0, 1, 2, 2**31, 2**31 + 1, 2**32 - 2, 2**32 - 1]

    def draw():
        return Counter(
            {id_: rng.randint(1, 3) if counted else 1 for id_ in rng.sample(pool, rng.randint(1, 5))}
        )

    def arrays(multiset):
        ids = sorted(multiset)
        return np.array(ids, np.uint32), np.array([multiset[id_] for id_ in ids if counted], np.uint32)

    for _ in range(500):
        own, other = draw(), draw()
        right, places = (own & other).total(), {id_ >> 30 for id_ in own}
        for least in (0, right):
            assert shared(*arrays(own), *arrays(other), other.total(), least) == (
                right,
                len(own) - len(places),
            )
        assert shared(*arrays(own), *arrays(other), other.total(), right + 1)[0] in (right, -1)


@pytest.mark.parametrize("num_hashes", [16, 128])
@pytest.mark.parametrize("recall", [0.5, 0.95, 0.999])
def test_the_buckets_and_the_screen_together_miss_no_more_than_was_allowed(recall, num_hashes):
    plan = make_plan(1, Settings.new(features="paths", num_hashes=num_hashes), miss=1 - recall)
    scores, left_for_the_screen = np.arange(SCORE_STEPS + 1) / SCORE_STEPS, 1 - recall - plan.miss
    assert 0 < plan.miss < 1 - recall
    assert (stats.binom.cdf(plan.cutoffs - 1, num_hashes, scores) <= left_for_the_screen).all()
    assert (stats.binom.cdf(plan.cutoffs, num_hashes, scores) > left_for_the_screen).all(), (
        "it could be tighter"
    )
