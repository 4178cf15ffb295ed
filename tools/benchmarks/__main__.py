"""Take all the measurements of docs/measurements.md, beside their peers, in one run.

Run nothing else meanwhile.
"""

from tools import common
from tools.benchmarks import (
    accuracy,
    assembly,
    chemistry,
    cluster,
    containment,
    edits,
    exact,
    features,
    filters,
    first_run,
    million,
    others,
    queries,
    reading,
    server,
    sets,
    stock_server,
    streams,
    watch,
)

PARTS = {
    "assembly": assembly.run,
    "queries": queries.run,
    "at-once": exact.beside_sparse_dot_topn,
    "unlike": exact.unlike_data,
    "others": others.run,
    "reading": reading.run,
    "chemistry": chemistry.run,
    "containment": containment.run,
    "catalogues": containment.alerts,
    "containment-million": containment.among_a_million,
    "edit-pairs": edits.small_graphs,
    "edit-thresholds": edits.thresholds,
    "edit-top": edits.top_ten,
    "filters": filters.run,
    "sets": sets.run,
    "find": sets.finding,
    "million": million.run,
    "ten-million": million.run_ten_million,
    "streams": streams.run,
    "watch": watch.speed,
    "server": server.run,
    "stock-server": stock_server.run,
    "cluster": cluster.run,
    "first-run": first_run.run,
    "accuracy": accuracy.run,
    "screening": features.screening,
    "values": features.values,
    "alerts": watch.accuracy,
}


if __name__ == "__main__":
    common.run_parts(__doc__, PARTS)
