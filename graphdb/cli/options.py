"""Arguments and options that several commands share."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Container, Iterator
from typing import Any

import click

import graphdb
from graphdb.cli.output import SCREENFUL
from graphdb.database.tabular import RowFile
from graphdb.errors import collecting_notices

Command = Callable[..., None]

database = click.argument("path", metavar="DB")


def open_existing(path: str) -> graphdb.Database:
    """Open for writing, without creating a database at a mistyped path."""
    with collecting_notices():
        graphdb.open(path, readonly=True).close()
    return graphdb.open(path)


@contextlib.contextmanager
def open_or_create(path: str, settings: dict[str, Any]) -> Iterator[graphdb.Database]:
    """Open for writing. A failure that leaves a new database empty removes it, for a retry's sake."""
    file = os.path.realpath(os.path.expanduser(path))
    is_new = not os.path.exists(file)
    with graphdb.open(path, **settings) as db:
        try:
            yield db
        except BaseException:
            if is_new and not len(db) and not db.synopsis.class_totals():
                db.close()
                _remove_if_unused(file)
            raise


def _remove_if_unused(file: str) -> None:
    """Delete a database unless someone has it open, which shows as a lock on byte 0 of its lock file."""
    with contextlib.suppress(ImportError, OSError), open(f"{file}-lock", "r+b") as lock:
        import fcntl

        fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB, 1)
        os.unlink(file)
        os.unlink(lock.name)


def _gathered(parameter: str, options: list[click.Option]) -> Callable[[Command], Command]:
    """Add options, and pass the ones that were given to the command as one dictionary."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def call(**arguments: Any) -> None:
            values = {str(option.name): arguments.pop(str(option.name)) for option in options}
            command(**arguments, **{parameter: {n: v for n, v in values.items() if v is not None}})

        call.__dict__.setdefault("__click_params__", []).extend(reversed(options))
        return call

    return decorate


def _option(*names: str, **settings: Any) -> click.Option:
    return click.Option(names, default=None, **settings)


_SCORING = [
    _option(
        "--features",
        metavar="SPEC",
        help="auto, paths:10, wl:3, morgan:2, subtrees, graphlets:4-6 and so on.",
    ),
    _option("--metric", metavar="NAME", help="tanimoto or minmax. The default is the features' own."),
]
file_scoring = _gathered("settings", _SCORING[:1])
scoring = _gathered(
    "scoring",
    [
        _SCORING[0],
        _option(
            "--metric", metavar="NAME", help="tanimoto, minmax or cosine. The default is the database's."
        ),
    ],
)


def filter_option(flag: str, help: str) -> Callable[[Command], Command]:
    """It may be given several times, and all must then hold."""

    def joined(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> str:
        return given[0] if len(given) == 1 else " and ".join(f"({one})" for one in given)

    return click.option(flag, metavar="EXPR", multiple=True, callback=joined, help=help)


where = filter_option("--where", "Only graphs that pass a filter, such as 'class = CA and mass < 300'.")
skip_bad = click.option(
    "--skip-bad", is_flag=True, help="List the records that cannot be read, and go on with the rest."
)


class _RowCount(click.types.IntParamType):
    """A number, or `all`, which becomes 0. Typing 0 has meant all since release 0.1, unlike `limit=0`."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return click.IntRange(0).convert(0 if value == "all" else value, param, ctx)


def row_count(help: str, **settings: Any) -> Callable[[Command], Command]:
    return click.option("-n", "--limit", type=_RowCount(), metavar="N|all", help=help, **settings)


limit = row_count(f"The most rows. The default is {SCREENFUL} for a table on a terminal, and else all.")

by = click.option(
    "--by",
    type=click.Choice(["similarity", "edits"]),
    default="similarity",
    help="Go by features, or by edit distance.",
)


def refuse_given(names: Container[str], reason: str) -> None:
    """Refuse those of these options that are on the command line."""
    context = click.get_current_context()
    for option in context.command.params:
        name = str(option.name)
        if name in names and context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{option.opts[-1]} {reason}")


class_field = click.option(
    "--class-field", default="class", metavar="NAME", help="The metadata field that is the class."
)
sample = click.option(
    "--sample", metavar="FILE", help="Mine subtree patterns or scale values on the graphs in this file."
)

settings = _gathered(
    "settings",
    [
        *_SCORING,
        _option("--num-hashes", type=int, metavar="N", help="Min-hashes per graph (128 at first)."),
        _option("--seed", type=int, metavar="N", help="The seed of the min-hashes (1 at first)."),
        _option(
            "--keep-features/--no-keep-features",
            help="Without features, the file is small and scores are estimates.",
        ),
    ],
)

_ENCODING = _option("--encoding", metavar="NAME", help="The text encoding, if it is not UTF-8 or UTF-16.")
_ROLES = [
    _option(f"--{role}", role.replace("-", "_"), metavar="COL", help=f"The column of the {what}.")
    for role, what in (
        ("graph", "graph's key, by header or by number from 1"),
        ("source", "edge's first vertex"),
        ("target", "edge's second vertex"),
        ("class", "graph's class"),
        ("source-label", "first vertex's label"),
        ("target-label", "second vertex's label"),
    )
]
_INTERPRETING = [
    _option(
        "--format",
        metavar="NAME",
        help="graphml, sdf, edgelist, tu and so on. The default goes by name and content.",
    ),
    _option(
        "--node-label",
        metavar="ATTR",
        help="The vertex attribute to use as the label; '' for no labels.",
    ),
    _option("--edge-label", metavar="ATTR", help="The same for edges."),
]
sample_reading = _gathered("reading", _INTERPRETING)
_reading = _gathered(
    "reading",
    [
        *_INTERPRETING,
        _option("--directed/--undirected", help="How to take the edges, whatever the file says."),
        _option("--smiles-column", metavar="COL", help="The column of the SMILES, by header or number."),
        _option("--key-column", metavar="COL", help="The column of the keys."),
        _option(
            "--numbered", is_flag=True, help="Key records as FILE:1, FILE:2..., keeping names as metadata."
        ),
        _option("--stem", metavar="NAME", help="Use NAME in place of the file's name in such keys."),
        _option("--decimal", metavar="MARK", help="The decimal mark of a table's numbers: . or ,"),
        *_ROLES,
        _ENCODING,
    ],
)


def reading(command: Command) -> Command:
    """Add the options of `graphdb.read`, and pass `reading`: its keyword arguments."""

    @functools.wraps(command)
    def call(reading: dict[str, Any], **arguments: Any) -> None:
        given = {str(role.name): reading.pop(str(role.name)) for role in _ROLES if role.name in reading}
        if given:
            reading["columns"] = {role: int(col) if col.isdecimal() else col for role, col in given.items()}
        command(reading=reading, **arguments)

    return _reading(call)


edge_columns = _gathered(
    "columns",
    [
        *_ROLES,
        _option("--edge-label", metavar="COL", help="The column of the edge's label."),
        _ENCODING,
    ],
)

stream_settings = _gathered(
    "stream_settings",
    [
        _option("--directed/--undirected", help="Whether streamed edges are directed (not at first)."),
        _option("--rows", type=int, metavar="N", help="Min-hash rows in the synopsis (50 at first)."),
        _option(
            "--columns",
            "width",
            type=int,
            metavar="N",
            help="Its columns (131,072 at first). 0 gives one per edge.",
        ),
    ],
)

thresholds = _gathered(
    "thresholds",
    [
        _option("--alpha", type=float, metavar="A", help="The least coherence of a rule (0.3)."),
        _option("--theta", type=float, metavar="T", help="The least confidence of a rule (0.6)."),
        _option(
            "--gamma", type=float, metavar="G", help="Raise both by this share, against false rules (0)."
        ),
        _option("--min-support", type=int, metavar="N", help="The fewest sampled graphs behind a rule (1)."),
    ],
)


def changed_stream(db: graphdb.Database, given: dict[str, Any]) -> graphdb.StreamSettings:
    """The database's stream settings, changed by the options in `stream_settings`."""
    changes = {name: value for name, value in given.items() if name != "width"}
    if "width" in given:
        changes["columns"] = given["width"] or None
    return dataclasses.replace(db.synopsis.settings, **changes)


def output_style(command: Command) -> Command:
    """Add --json and --csv, and pass `style`: "json", "csv" or "table"."""

    @click.option("--json", "as_json", is_flag=True, help="Print JSON Lines.")
    @click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
    @functools.wraps(command)
    def call(as_json: bool, as_csv: bool, **arguments: Any) -> None:
        if as_json and as_csv:
            raise click.UsageError("choose one of --json and --csv")
        command(style="json" if as_json else "csv" if as_csv else "table", **arguments)

    return call


def row_output(command: Command) -> Command:
    """`output_style`, and -o. The rows for a file are those of CSV, and `write_rows` sends them there."""

    @click.option(
        "-o",
        "--out",
        "row_file",
        metavar="FILE",
        callback=lambda _, __, path: None if path is None else RowFile(path),
        help="Write the rows to a .csv, .tsv, .parquet, .jsonl, .smi or .sdf file.",
    )
    @output_style
    @functools.wraps(command)
    def call(row_file: RowFile | None, style: str, **arguments: Any) -> None:
        if row_file and style != "table":
            raise click.UsageError(f"the name after -o chooses the format, so leave out --{style}")
        command(style="csv" if row_file else style, **arguments)

    return call
