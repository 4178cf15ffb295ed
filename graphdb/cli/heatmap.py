"""A kernel matrix as a heat map, ordered so that like graphs are neighbours."""

import random
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

import graphdb
from graphdb.cli import messages
from graphdb.util.arrays import Array
from graphdb.util.atomic_write import replacing
from graphdb.util.escaping import printable, shortened
from graphdb.util.imports import require

Item = TypeVar("Item")

SUFFIXES = (".png", ".svg", ".pdf")
_MOST_DRAWN, _MOST_NAMED, _MOST_CLASSES = 2000, 60, 10
_MOST_FOR_BEST_ORDER = 500


def require_matplotlib() -> Any:
    return require("matplotlib", extra="plot", package="matplotlib", purpose="plots")


def draw(
    path: Path,
    db: graphdb.Database,
    keys: list[str],
    queries: list[graphdb.Record] | None,
    class_field: str,
    scoring: dict[str, Any],
) -> None:
    if not keys or queries == []:
        raise click.ClickException("there are no graphs to draw; load some, or loosen the filter")
    if class_field not in ("class", *db.fields()):
        raise click.ClickException(f"no graph has the field {class_field!r}; `gdb list` shows the fields")
    keys, queries = _sample(keys, "stored graphs"), queries and _sample(queries, "queries")
    scores = db.kernel_matrix(keys, queries=queries, **scoring)
    columns, tree = _clustered(scores.T, square=queries is None)
    rows = columns if queries is None else _clustered(scores, square=False)[0]
    row_names = keys if queries is None else [query.key for query in queries]
    # Dollar signs in a key are not TeX, and a letter that the font lacks is no cause for a warning.
    with (
        require_matplotlib().rc_context({"text.parse_math": False, "font.size": 9}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")
        figure = _figure(
            scores[np.ix_(rows, columns)],
            [row_names[i] for i in rows],
            [keys[i] for i in columns],
            tree,
            [db.meta(keys[i]).get(class_field) for i in columns],
            str(scoring.get("metric", "score" if "features" in scoring else db.info().metric)),
        )
        with replacing(path, binary=True) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def _sample(items: list[Item], what: str) -> list[Item]:
    if len(items) <= _MOST_DRAWN:
        return items
    messages.say(f"drawing a random {_MOST_DRAWN:,} of the {len(items):,} {what}")
    return random.Random(0).sample(items, _MOST_DRAWN)


def _clustered(scores: Array, *, square: bool) -> tuple[list[int], Array | None]:
    """An order of the rows and its tree, by average linkage on 1 - score, or on whole rows of a block."""
    from scipy.cluster import hierarchy
    from scipy.spatial import distance

    if len(scores) < 2:
        return [0], None
    distances = (
        distance.squareform(np.maximum(1 - scores, 0), checks=False) if square else distance.pdist(scores)
    )
    tree = hierarchy.linkage(distances, "average", optimal_ordering=len(scores) <= _MOST_FOR_BEST_ORDER)
    return hierarchy.leaves_list(tree).tolist(), tree


def _figure(
    scores: Array, rows: list[str], columns: list[str], tree: Array | None, classes: list[Any], metric: str
) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.5, 8.5), layout="constrained")
    top, strip, main = figure.subplots(3, height_ratios=(6, 1, 40), sharex=True)
    image = main.imshow(scores, vmin=0, vmax=1, cmap="magma_r", aspect="auto")
    figure.colorbar(image, ax=main, label=metric, shrink=0.6)
    _draw_tree(top, tree, len(columns))
    _draw_classes(figure, strip, classes)
    for axis, names, turn in ((main.xaxis, columns, 90), (main.yaxis, rows, 0)):
        named = [_shown(name) for name in names] if len(names) <= _MOST_NAMED else []
        axis.set_ticks(range(len(named)), named, rotation=turn, fontsize=9 if len(named) < 30 else 6)
        axis.set_label_text("" if named else f"{len(names):,} graphs")
    main.set_xlim(-0.5, len(columns) - 0.5)
    return figure


def _shown(value: Any) -> str:
    return shortened(printable(str(value)), 28)


def _draw_tree(axes: Any, tree: Array | None, leaves: int) -> None:
    """scipy's own drawing recurses, which a long chain of equal graphs would overflow."""
    from matplotlib.collections import LineCollection
    from scipy.cluster import hierarchy

    axes.axis("off")
    if tree is None:
        return
    points = [(float(place), 0.0) for place in hierarchy.leaves_list(tree).argsort()]
    forks = []
    for first, second, height, _ in tree.tolist():
        left, right = points[int(first)], points[int(second)]
        forks.append([left, (left[0], height), (right[0], height), right])
        points.append(((left[0] + right[0]) / 2, height))
    axes.add_collection(LineCollection(forks, colors="#555", linewidths=1 if leaves < 200 else 0.4))
    axes.set_ylim(0, 1.03 * points[-1][1] or 1)


def _draw_classes(figure: Any, axes: Any, classes: list[Any]) -> None:
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    axes.axis("off")
    common = Counter(str(class_) for class_ in classes if class_ is not None).most_common(_MOST_CLASSES)
    colours = {name: to_rgb(f"C{number}") for number, name in enumerate(sorted(dict(common)))}
    if colours:
        axes.imshow([[colours.get(str(class_), (1.0, 1.0, 1.0)) for class_ in classes]], aspect="auto")
        patches = [Patch(color=colour) for colour in colours.values()]
        figure.legend(patches, list(map(_shown, colours)), loc="outside upper center", ncols=5, frameon=False)
