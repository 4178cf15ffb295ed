"""Results as pandas data frames."""

from collections.abc import Iterable
from typing import Any

from graphdb.util.imports import require


def as_frame(results: Iterable[Any], fields: list[str]) -> Any:
    """A row for each result, with these fields of it and then its metadata.

    A metadata field that has the name of one of those gets "meta." before it.
    """
    pandas = require("pandas", extra="tables", package="pandas", purpose="data frames")
    rows = [
        {name: getattr(result, name) for name in fields}
        | {
            f"meta.{name}" if name in fields else name: value
            for name, value in getattr(result, "meta", {}).items()
        }
        for result in results
    ]
    return pandas.DataFrame(rows) if rows else pandas.DataFrame(columns=fields)
