"""Put the query's own compound first among its *twins*: the best hits that have the query's digest.

The kernel ranks twins first, but cannot tell them apart: stereo, charges and isotopes are only in the SMILES.
"""

from collections.abc import Callable

from graphdb.database.hits import Hits
from graphdb.database.results import Hit
from graphdb.graphs.interop.kept_smiles import is_same_compound, smiles_in
from graphdb.index.plan import Plan
from graphdb.storage.encoding.block import Block
from graphdb.storage.snapshot import Snapshot

_GROWTH = 8


def put_own_compound_first(
    snapshot: Snapshot, smiles: str, hits: Hits, plan: Plan, search_again: Callable[[Plan], Hits]
) -> None:
    """Reorder the twins in `hits`, and bring in those that the cut at k or the offset has left out."""

    def is_other(hit: Hit) -> bool:
        return not is_same_compound(smiles, smiles_in(Block.extras(*snapshot.row(hit.key)).attrs))

    twins = hits._twins
    count, may_be_more = len(twins), len(twins) == plan.k < hits._graphs
    if not plan.skipped and ((count == 1 and not may_be_more) or not any(map(is_other, twins))):
        return
    if plan.skipped or may_be_more:
        twins = _all_twins(hits, plan, search_again)
    hits[:count] = sorted(twins, key=is_other)[plan.skipped : plan.skipped + count]


def _all_twins(hits: Hits, plan: Plan, search_again: Callable[[Plan], Hits]) -> list[Hit]:
    while True:
        plan = plan._replace(k=min(_GROWTH * plan.k, hits._graphs), skipped=0, min_score=hits[0].score)
        twins = search_again(plan)._twins
        if len(twins) < plan.k or plan.k == hits._graphs:
            return twins
