"""Write docs/reference/ from the help of the commands, the docstrings and the server's own description."""

import dataclasses
import importlib
import inspect
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import graphdb
from graphdb import cluster, sklearn
from graphdb.cli import gdb
from graphdb.database.stream.synopsis import Synopsis
from graphdb.database.tabular import Tabular
from graphdb.features.kind import kind_named
from graphdb.features.spec import parse_spec
from graphdb.formats import unread
from graphdb.formats.detection import FORMATS
from graphdb.server.app import App
from graphdb.server.policy import Policy

FOLDER = Path(__file__).parents[1] / "docs/reference"
#: The sections of the page on files, each with the modules of `graphdb.formats` that describe it.
_FILES = {
    "Folders": "folders",
    "Encodings": "input.decoding",
    "Keys": "record_keys",
    "Numbers": "tables.decimal_marks",
    "Labels": "networks.labelling",
    "Typed tables": "tables.typed tables.frames tables.workbooks tables.json_rows",
    "SMILES": "molecules.smiles",
    "SDF": "molecules.sdf",
    "InChI": "molecules.inchi",
    "mol2": "molecules.mol2",
    "Edge lists and tables": "edge_lists.reader edge_lists.nfdump",
    "Networks": "networks.building",
    "GraphML": "networks.graphml",
    "GEXF": "networks.gexf",
    "GML": "networks.gml",
    "DOT": "networks.dot networks.code_graphs",
    "JSON": "node_link.dialects node_link.neo4j",
    "GXL": "networks.gxl",
    "Pajek": "networks.pajek",
    "SIF": "networks.sif",
    "DIMACS": "networks.dimacs",
    "METIS and LAD": "networks.adjacency_lists",
    "Matrices": "matrices.matrix_market matrices.adjacency_tables",
    "TU": "datasets.tu",
    "OGB": "datasets.ogb",
    "GIN": "datasets.gin",
    "gSpan": "datasets.gspan",
    "Node-edge lists": "datasets.nel",
    "graph6": "datasets.graph6",
    "Limits": "input.limits",
    "Writing": "write",
    "JSON Lines": "node_link.json_values",
}
_FEATURES = {
    "Molecules": "features.views.atoms",
    "Parents": "graphs.interop.parents",
    "Tokens": "features.views.tokens",
    "Numbers": "features.views.values",
    "Metrics": "scoring.metrics",
}
_METHODS_OF_OTHERS = "fit", "fit_transform", "stored"


def _described(module: str) -> str:
    return inspect.cleandoc(importlib.import_module(f"graphdb.{module}").__doc__ or "")


def commands() -> Iterator[str]:
    yield "# Commands"
    yield "`gdb`, `graphdb` and `python -m graphdb` are one program. Here is each `gdb COMMAND --help`."
    yield f"## Output\n\n{_described('cli.output')}"
    for name, command in gdb.commands.items():
        context = click.Context(command, info_name=f"gdb {name}", terminal_width=100, help_option_names=[])
        yield f"## {name}\n\n```text\n{command.get_help(context)}\n```"


def files() -> Iterator[str]:
    yield "# Files"
    yield f"`format` and `--format` take {', '.join(f'`{name}`' for name in FORMATS)}."
    for title, modules in _FILES.items():
        yield f"## {title}"
        yield from (_described(f"formats.{module}") for module in modules.split())
    yield f"## Not read\n\n{_described('formats.unread')}"
    yield ", ".join(format.name for format in (*unread.TEXT_FORMATS, *unread.BINARY_FORMATS)) + "."


def features() -> Iterator[str]:
    yield f"# Features and metrics\n\n{_described('features.spec')}"
    for name in ("paths", "wl", "morgan", "subtrees", "graphlets"):
        kind = kind_named(name)
        yield f"## {name}\n\n{_described(f'features.kinds.{name}')}"
        options = ", ".join(f"`{own}={str(option.default).lower()}`" for own, option in kind.options.items())
        size = str(parse_spec(name)).partition(",")[0]
        yield f"The defaults are `{size}`, {options}, and the metric `{kind.default_metric}`."
    yield from (f"## {title}\n\n{_described(module)}" for title, module in _FEATURES.items())


def _call(name: str, thing: Any) -> str:
    """The signature, without its annotations."""
    signature, empty = inspect.signature(thing), inspect.Signature.empty
    own = (one for one in signature.parameters.values() if one.name != "self" and one.name[0] != "_")
    return f"{name}{inspect.Signature([one.replace(annotation=empty) for one in own])}"


def _text_of(thing: Any) -> str:
    """Its own docstring, with its examples as code."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return re.sub(r"(?ms)^(>>> .*?)(?=\n\n|\Z)", r"```pycon\n\1\n```", text)


def _attributes(kind: type) -> Iterator[str]:
    """Those that are annotated in the class, each with the `#:` comment above it."""
    own = next((base for base in kind.__mro__ if vars(base).get("__annotations__")), kind)
    if not own.__module__.startswith("graphdb") or own is Tabular:
        return
    for comment, name in re.findall(
        r"((?:    #:.*\n)*)^    ([a-z]\w*): ", inspect.getsource(own), re.MULTILINE
    ):
        yield f"- `{name}`" + (f": {' '.join(comment.replace('#:', '').split())}" if comment else "")


def _members(title: str, kind: type, *, only_its_own: bool) -> Iterator[str]:
    bases = [kind] if only_its_own else [base for base in kind.__mro__ if base is not Tabular]
    members = {
        name: getattr(kind, name)
        for base in reversed(bases)
        if base.__module__.startswith("graphdb")
        for name, value in vars(base).items()
        if name[0] != "_" and isinstance(value, classmethod | property | type(_call))
    }
    for name, member in sorted(members.items()):
        if name not in _METHODS_OF_OTHERS or kind is graphdb.GraphDBError:
            yield f"#### {title}.{name}"
            yield "" if isinstance(member, property) else f"`{_call(name, member)}`"
            yield _text_of(member)


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    is_class = inspect.isclass(thing)
    is_made_by_users = thing in (graphdb.Graph, graphdb.StreamSettings, graphdb.StreamEdge, graphdb.Record)
    if not is_class or is_made_by_users or thing.__module__.startswith("graphdb.sklearn"):
        yield f"`{_call(name, thing)}`"
    yield _text_of(thing)
    if is_class and issubclass(thing, Exception):
        bases = (f"`{base.__name__}`" for base in thing.__bases__ if base.__name__[0] != "_")
        yield f"It derives from {' and '.join(bases)}."
    elif (
        is_class and not is_made_by_users and (dataclasses.is_dataclass(thing) or issubclass(thing, Tabular))
    ):
        yield "\n".join(_attributes(thing))
    if is_class:
        yield from _members(name, thing, only_its_own=thing is cluster.Collection)


def python() -> Iterator[str]:
    yield "# Python"
    yield (
        "Only these names are public. Every other submodule is internal. Other pages describe "
        "[`where`](../guides/filters.md), [`features` and `metric`](features.md), and [files](files.md)."
    )
    named = {name: getattr(graphdb, name) for name in ("open", "Database", "Graph", "read", *graphdb.__all__)}
    errors = {name: one for name, one in named.items() if inspect.isclass(one) and issubclass(one, Exception)}
    for title, introduction, things in (
        ("graphdb", "", {name: one for name, one in named.items() if name not in errors}),
        ("Tables and the synopsis", "", {"Results": Tabular, "Synopsis": Synopsis}),
        ("Errors", "", errors),
        (
            "graphdb.sklearn",
            _described("sklearn"),
            {name: getattr(sklearn, name) for name in sklearn.__all__},
        ),
        ("graphdb.cluster", "", {f"cluster.{name}": getattr(cluster, name) for name in cluster.__all__}),
    ):
        yield from (f"## {title}", introduction)
        for name, thing in things.items():
            yield from _entry(name, thing)


def http() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, graphdb.open(Path(folder, "db")) as db:
        description = App(db, Policy("127.0.0.1", True, None, (), 1, 1, 1)).openapi()

    def fields(part: dict[str, Any]) -> str:
        reference = part.get("content", {}).get("application/json", {}).get("schema", {}).get("$ref", "")
        schema = description["components"]["schemas"].get(reference.rpartition("/")[2], {})
        return ", ".join(f"`{name}`" for name in schema.get("properties", ()) if name != "warnings")

    rows = ["| Route | What it does | Body | Answer |", "|---|---|---|---|"]
    for path, routes in description["paths"].items():
        for method, route in routes.items():
            cells = (
                route["description"],
                fields(route.get("requestBody", {})),
                fields(route["responses"]["200"]),
            )
            rows.append(f"| `{method.upper()} {path}` | {' | '.join(cells)} |")
    yield f"# HTTP\n\n{_described('server.verbs')}"
    yield "`/openapi.json` describes every field. The routes under `/explorer/` are only for the page."
    yield "\n".join(rows)
    yield '## Errors\n\nAn error is `{"detail": "the cause and the remedy"}`.'
    problems = description["paths"]["/search"]["post"]["responses"]
    yield "\n".join(
        f"- {status}: {own['description']}." for status, own in problems.items() if status != "200"
    )


def pages() -> dict[str, str]:
    """By file name."""
    footer = "`python -m tools.reference` writes this page from the code.\n"
    return {
        f"{write.__name__}.md": "\n\n".join([*filter(None, write()), footer])
        for write in (commands, python, files, features, http)
    }


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, "utf-8")
