"""The look that the plots share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure


@contextmanager
def panels(path: Path, rows: int, columns: int, *, width: float = 2.9, **options: Any) -> Iterator[Any]:
    """A grid of axes, saved at the end. The legend is that of the first, and goes below."""
    figure = Figure(figsize=(width * columns, 2.6 * rows + 0.7), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **options)
    yield grid
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
        axes.set_axisbelow(True)
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=min(len(labels), columns + 1), frameon=False
    )
    figure.savefig(path, dpi=90, metadata={"Software": None})
