"""Write pictures and self-contained pages."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from graphdb.cli import messages
from graphdb.database.tabular import Gallery
from graphdb.util.atomic_write import destination, replacing
from graphdb.util.escaping import escaped

_MOST_QUERIES, _MOST_HITS = 100, 100
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body { font-family: system-ui, sans-serif; margin: 1.5em } h1 { font-size: 1.3em }</style>
"""


def checked_path(out: str, database: str, suffixes: tuple[str, ...]) -> Path:
    """Refuse before the work. The suffix also keeps a slip from overwriting a file of graphs."""
    path = destination(out)
    if path.suffix.lower() not in suffixes or path.resolve() == Path(database).resolve():
        raise click.UsageError(f"cannot write to {out}; give a new name that ends in {' or '.join(suffixes)}")
    return path


def write_page(path: Path, title: str, html: Iterable[str]) -> None:
    with replacing(path, binary=False) as file:
        file.write(f"{_HEAD}<title>{escaped(title)}</title>\n<h1>{escaped(title)}</h1>\n")
        file.writelines(f"{piece}\n" for piece in html)


def write_results(path: Path, title: str, legend: str, results: Sequence[tuple[str, Gallery[Any]]]) -> None:
    """A page with each query and its results."""
    shown = results[:_MOST_QUERIES]
    with messages.progress(shown, unit="queries") as bar:
        pieces = [found.to_html(name, limit=_MOST_HITS) for name, found in bar]
    cut = f"the first {len(shown):,} of {len(results):,} queries" if len(shown) < len(results) else ""
    write_page(path, f"{title}{cut and ': '}{cut}", [f"<p>{escaped(legend)}</p>", *pieces])
    messages.say(f"wrote {cut}{cut and ' to '}{path}")
