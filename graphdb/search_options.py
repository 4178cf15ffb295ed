"""The options of a search, for Python, `gdb`, the shell, HTTP and collections alike.

`gdb search` and the HTTP bodies are built from SEARCH_OPTIONS. Python's methods spell their signatures
out, for the sake of editors and `help`, and a test holds those to the table.
"""

from typing import Any, NamedTuple, Self

from graphdb.filters.parsing import as_filter
from graphdb.filters.terms import Filter
from graphdb.scoring.metrics import parse_call_metric
from graphdb.util.arguments import share, whole_number

#: The default `effort` of `edit_distance`, and of a whole `search_by_edits`, in steps.
PAIR_EFFORT, SEARCH_EFFORT = 1_000_000_000, 120_000_000


class SearchOption(NamedTuple):
    type: Any
    default: Any
    description: str
    #: What stands for the value in `gdb`'s help.
    metavar: str | None = None
    #: Limits for the OpenAPI description, by pydantic's names.
    limits: tuple[tuple[str, float], ...] = ()


SEARCH_OPTIONS = {
    "k": SearchOption(int, 10, "The most hits for a query", "N", (("ge", 0),)),
    "min_score": SearchOption(float, 0.0, "Leave out hits below this score", "S", (("ge", 0), ("le", 1))),
    "recall": SearchOption(
        float, 0.95, "The chance of finding each true neighbour", "R", (("gt", 0), ("le", 1))
    ),
    "exact": SearchOption(bool, False, "Find every true neighbour"),
    "where": SearchOption(
        str | dict[str, Any], None, "Only graphs that pass a filter, such as 'mass < 300'", "EXPR"
    ),
    "metric": SearchOption(
        str, None, "Score by dice, containment or tversky:A,B in place of the database's metric", "NAME"
    ),
    "offset": SearchOption(
        int,
        None,
        "Skip this many hits. It makes the search exact, so that pages fit together",
        "N",
        (("ge", 0),),
    ),
}


class SearchOptions(NamedTuple):
    """The checked options of one search. `_asdict()` gives them as arguments again."""

    k: int | None
    min_score: float
    recall: float
    exact: bool
    where: Filter | None
    metric: str | None
    offset: int | None

    @classmethod
    def checked(
        cls,
        *,
        k: Any,
        min_score: Any = 0.0,
        recall: Any,
        exact: Any,
        where: Any,
        metric: Any = None,
        offset: Any = None,
    ) -> Self:
        if metric is not None:
            parse_call_metric(metric)
        return cls(
            None if k is None else whole_number("k", k, 0),
            share("min_score", min_score, may_be_zero=True),
            share("recall", recall, may_be_zero=False),
            bool(exact),
            None if where is None else as_filter(where),
            metric,
            None if offset is None else whole_number("offset", offset, 0),
        )

    @property
    def miss_chance(self) -> float:
        """The chance with which a true neighbour may be left out."""
        return 0.0 if self.exact or self.offset is not None else 1 - self.recall

    @property
    def depth(self) -> int | None:
        """The best hits that must be found, the skipped ones included. None for all."""
        return self.k and self.k + (self.offset or 0)
