"""graphdb: which stored graphs are most like this one?

>>> with graphdb.open("mols.db") as db:  # doctest: +SKIP
...     db.add_many(graphdb.read("mols.smi"))
...     hits = db.search("CC(=O)Oc1ccccc1C(=O)O")
"""

import importlib
from typing import TYPE_CHECKING

from graphdb.database.database import Database, open
from graphdb.database.duplicates import Duplicates, Pair
from graphdb.database.edit_distance import EditDistance, edit_distance
from graphdb.database.edit_hits import EditHit, EditHits
from graphdb.database.explanation import Explanation, Feature
from graphdb.database.hits import Hits
from graphdb.database.matches import Match, Matches
from graphdb.database.pairs import Pairs
from graphdb.database.results import (
    Alert,
    Cluster,
    Fingerprint,
    Hit,
    Info,
    Prediction,
    Rule,
    SearchStats,
    Split,
)
from graphdb.errors import (
    BadRecordError,
    DamagedError,
    DuplicateKeyError,
    FormatError,
    GraphDBError,
    GraphDBWarning,
    InvalidInputError,
    MissingExtraError,
    MissingFileError,
    MissingKeyError,
    StorageError,
    TooLargeError,
    WrongTypeError,
)
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.record import Record
from graphdb.matching.edits.edit_list import Edit
from graphdb.sketch.settings import num_hashes_for, num_trees_for
from graphdb.streams.edges import StreamEdge
from graphdb.streams.settings import StreamSettings

if TYPE_CHECKING:
    from graphdb.formats.node_link.conversion import from_node_link, to_node_link
    from graphdb.formats.read import read
    from graphdb.streams.edge_table import read_edges
else:
    #: The readers of files take long to import, so they wait for their first use.
    _MODULES = {
        "from_node_link": "graphdb.formats.node_link.conversion",
        "to_node_link": "graphdb.formats.node_link.conversion",
        "read": "graphdb.formats.read",
        "read_edges": "graphdb.streams.edge_table",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'graphdb' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_MODULES[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES})


__version__ = "0.3.0"

__all__ = [
    "Alert",
    "BadRecordError",
    "Cluster",
    "DamagedError",
    "Database",
    "DuplicateKeyError",
    "Duplicates",
    "Edit",
    "EditDistance",
    "EditHit",
    "EditHits",
    "Explanation",
    "Feature",
    "Fingerprint",
    "FormatError",
    "Graph",
    "GraphBatch",
    "GraphDBError",
    "GraphDBWarning",
    "Hit",
    "Hits",
    "Info",
    "InvalidInputError",
    "Match",
    "Matches",
    "MissingExtraError",
    "MissingFileError",
    "MissingKeyError",
    "Pair",
    "Pairs",
    "Prediction",
    "Record",
    "Rule",
    "SearchStats",
    "Split",
    "StorageError",
    "StreamEdge",
    "StreamSettings",
    "TooLargeError",
    "WrongTypeError",
    "edit_distance",
    "from_node_link",
    "num_hashes_for",
    "num_trees_for",
    "open",
    "read",
    "read_edges",
    "to_node_link",
]
