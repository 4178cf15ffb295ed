"""What a command takes from its verb: options, queries and rows. A verb with no command gets a whole one."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options
from graphdb.cli.messages import COMMAND_LINE
from graphdb.cli.options import Command
from graphdb.cli.output import query_cell, report, rows_to_show, shown_row, write_rows
from graphdb.database.tabular import Tabular
from graphdb.database.verbs.options import REQUIRED, OptionKind, VerbOption
from graphdb.database.verbs.verb import VERBS, Verb
from graphdb.messages import counted, option_name
from graphdb.util.csv_values import cell_value
from graphdb.util.rows import Row

Decorator = Callable[[Command], Command]

#: The verbs that have a command so far.
_SERVED: set[str] = set()
_TYPES = {OptionKind.WHOLE_NUMBER: int, OptionKind.SHARE: float}
#: A command reads the graphs itself, and shows the progress.
_NO_FLAGS = (OptionKind.GRAPH, OptionKind.GRAPHS, OptionKind.OTHER, OptionKind.PROGRESS)


def stacked(*decorators: Decorator) -> Decorator:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def served_by_hand(*names: str) -> None:
    """Note that a command serves these verbs with options of its own."""
    _SERVED.update(names)


def options_of(*names: str, unset: Iterable[str] = ()) -> Decorator:
    """Add the options of the verbs that a command serves, and pass each under its own name.

    Those in `unset` are None unless they are given.
    """
    wanted: dict[str, VerbOption] = {}
    for verb in names:
        _SERVED.add(verb)
        wanted |= {name: option for name, option in VERBS[verb].options.items() if name not in wanted}
    return stacked(
        *(_parameter(name, own, name in unset) for name, own in wanted.items() if own.kind not in _NO_FLAGS)
    )


def _parameter(name: str, option: VerbOption, is_unset: bool) -> Decorator:
    flag, kind, default = COMMAND_LINE.text(option_name(name)), option.kind, option.default
    help = f"{option.description}."
    if kind is OptionKind.FILTER:
        return options.filter_option(flag, help)
    if name == "limit":
        return options.row_count(help)
    if kind is OptionKind.KEY:
        return click.argument(name, metavar=option.metavar)
    if kind is OptionKind.NAMES:
        return click.argument(name, metavar=option.metavar, nargs=-1)
    if kind is OptionKind.FIELDS:
        return click.argument(
            name,
            metavar=option.metavar,
            nargs=-1,
            required=True,
            callback=lambda _, __, words: fields_in(words),
        )
    if kind is OptionKind.FLAG:
        return click.option(flag, name, is_flag=True, help=help)
    if kind is OptionKind.KEYS:
        return click.option(flag, name, metavar="KEY", multiple=True, help=f"{help} Repeat it for each.")
    if default is not REQUIRED and default:
        help = f"{option.description} ({default})."
    presence = {} if is_unset else {"required": True} if default is REQUIRED else {"default": default}
    return click.option(flag, name, type=_TYPES.get(kind, str), metavar=option.metavar, help=help, **presence)


def fields_in(words: Iterable[str]) -> dict[str, Any]:
    """A value that reads as a number, as in a table, is one."""
    fields = {}
    for word in words:
        name, is_pair, value = word.partition("=")
        if not (name and is_pair):
            raise click.UsageError(f"write each field as NAME=VALUE, not {word!r}")
        fields[name] = cell_value(value)
    return fields


#: FILE, --key and --smiles, for a verb of one graph.
one_graph = stacked(
    click.argument("file", required=False),
    click.option("--key", metavar="KEY", help="Search with this stored graph."),
    click.option("--smiles", metavar="TEXT", help="Search with this molecule."),
)
two_graphs = stacked(
    click.argument("graphs", metavar="KEY|FILE...", nargs=-1),
    click.option(
        "--smiles", metavar="TEXT", multiple=True, help="A molecule. It comes after any key or file."
    ),
)


def require_one(**given: Any) -> None:
    """Of FILE and the other ways to give one query that a command has."""
    ways = [name for name in ("key", "smiles", "smarts") if name in given]
    if sum(given[name] is not None for name in ["file", *ways]) != 1:
        raise click.UsageError(f"give one query: a FILE, --{', --'.join(ways[:-1])} or --{ways[-1]}")


def given_queries(
    db: graphdb.Database, file: str | None, key: str | None, smiles: str | None, reading: dict[str, Any]
) -> Iterable[graphdb.Record]:
    if file is not None:
        if file in db and not os.path.exists(file):
            raise click.UsageError(
                f"there is no file {file}; to search with the stored graph, put --key before it"
            )
        return graphdb.read(file, **reading)
    if key is not None:
        return [graphdb.Record(key, db[key])]
    return [graphdb.Record(str(smiles), graphdb.Graph.from_smiles(str(smiles)))]


def given_pair(
    db: graphdb.Database, names: tuple[str, ...], smiles: tuple[str, ...], reading: dict[str, Any]
) -> list[graphdb.Graph]:
    if len(names) + len(smiles) != 2:
        raise click.UsageError("give two graphs, each as a stored key, a file of one graph or --smiles TEXT")
    return [*(_named_graph(db, name, reading) for name in names), *map(graphdb.Graph.from_smiles, smiles)]


def _named_graph(db: graphdb.Database, name: str, reading: dict[str, Any]) -> graphdb.Graph:
    if name in db:
        return db[name]
    if not os.path.exists(os.path.expanduser(name)):
        raise click.ClickException(
            f"{name!r} is neither a stored key nor a file; for a molecule, use --smiles"
        )
    records = list(islice(graphdb.read(name, **reading), 2))
    if len(records) != 1:
        raise click.ClickException(
            f"{name} holds {'several' if records else 'no'} graphs; give a file of one"
        )
    return records[0].graph


def ask(db: graphdb.Database, name: str, **arguments: Any) -> Any:
    """The result of a verb, under a progress bar if it can move one."""
    verb = VERBS[name]
    if "limit" in arguments:
        arguments["limit"] = arguments["limit"] or None
    if not (callbacks := verb.names_of(OptionKind.PROGRESS)):
        return db._ask(verb(**arguments))
    with messages.share_done() as progress:
        return db._ask(verb(**arguments, **dict.fromkeys(callbacks, progress)))


def results(db: graphdb.Database, name: str, /, **arguments: Any) -> Iterator[tuple[str | None, Any]]:
    """Ask a verb about the graphs that `one_graph` or `two_graphs` got. Each result has its query's name."""
    graphs = VERBS[name].names_of(OptionKind.GRAPH)
    if len(graphs) != 1:
        if graphs:
            pair = given_pair(db, *map(arguments.pop, ("graphs", "smiles", "reading")))
            arguments |= dict(zip(graphs, pair))
        yield None, ask(db, name, **arguments)
        return
    file, key, smiles, reading = map(arguments.pop, ("file", "key", "smiles", "reading"))
    if arguments.get("smarts") is not None:
        yield arguments["smarts"], ask(db, name, **arguments)
        return
    for query in messages.progress(given_queries(db, file, key, smiles, reading), unit="queries"):
        yield query.key, ask(db, name, **{graphs[0]: query}, **arguments)


def shown_rows(
    db: graphdb.Database, result: Tabular[Any], limit: int | None, style: str, first_cells: Row | None = None
) -> Iterator[Row]:
    """The rows of a result, as far as -n or the screen allows."""
    rows = islice(result._rows(), rows_to_show(sum(1 for _ in result._rows()), limit, style))
    return (shown_row(db, (first_cells or {}) | row, style) for row in rows)


def missing_commands() -> list[click.Command]:
    """A command for each verb that none serves."""
    return [_whole_command(verb) for name, verb in VERBS.items() if name not in _SERVED]


def _whole_command(verb: type[Verb[Any]]) -> click.Command:
    graphs = verb.names_of(OptionKind.GRAPH)

    def rows(db: graphdb.Database, style: str, arguments: dict[str, Any]) -> Iterator[Row]:
        is_from_file = arguments.get("file") is not None
        # The order of two graphs can matter, and is not always the one that was typed.
        pair = dict(zip(graphs, arguments["graphs"] + arguments["smiles"])) if len(graphs) == 2 else {}
        limit = arguments["limit"] if "limit" in verb.options else arguments.pop("limit", None)
        for name, result in results(db, verb.name, **arguments):
            cells = pair | query_cell(name, style, is_from_file=is_from_file)
            if isinstance(result, Tabular):
                yield from shown_rows(db, result, limit, style, cells)
            elif result is not None:
                own = {verb.answer: result} if verb.answer else dataclasses.asdict(result)
                yield shown_row(db, cells | own, style)

    def run(path: str, style: str, **arguments: Any) -> None:
        if len(graphs) == 1:
            require_one(**arguments)
        with options.open_existing(path) if verb.writes else graphdb.open(path, readonly=True) as db:
            if verb.outcome:
                count = ask(db, verb.name, **arguments)
                report(
                    verb.outcome.format(number=count, graphs=counted(count, "graph")),
                    {verb.answer: count},
                    style,
                )
            else:
                write_rows(rows(db, style, arguments), style, getattr(result_type, "_columns", ()))

    result_type = verb.result_type()
    has_rows = isinstance(result_type, type) and issubclass(result_type, Tabular)
    decorators = [
        options.database,
        *([one_graph if len(graphs) == 1 else two_graphs] if graphs else []),
        options_of(verb.name),
        *([options.limit] if has_rows and "limit" not in verb.options else []),
        *([options.reading] if graphs else []),
        options.row_output if has_rows else options.output_style,
    ]
    name = verb.name.replace("_", "-")
    help = f"{verb.__doc__}\n\n\b\nExample:\n  gdb {name} mols.db {verb.example}".rstrip()
    return click.command(name, help=help)(stacked(*decorators)(run))
