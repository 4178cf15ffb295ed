"""gdb serve"""

import os
from typing import IO, Any

import click

import graphdb
from graphdb.cli import messages, options
from graphdb.messages import counted

_LIMIT = click.IntRange(1)


@click.command()
@options.database
@click.option(
    "--host", default="127.0.0.1", metavar="ADDRESS", help="Where to listen (127.0.0.1). Others need a token."
)
@click.option(
    "--port",
    default=8000,
    type=click.IntRange(0, 65535),
    metavar="N",
    help="The port (8000). 0 is any free one.",
)
@click.option("--write", "writable", is_flag=True, help="Allow changes, and create DB if need be.")
@click.option(
    "--token-file",
    type=click.File(encoding="utf-8-sig"),
    metavar="FILE",
    help="Holds the bearer token. Or set GRAPHDB_TOKEN.",
)
@click.option(
    "--allow-host",
    "allowed_hosts",
    multiple=True,
    metavar="NAME",
    help="Answer to this name, or name:port, too.",
)
@click.option("--workers", default=1, type=_LIMIT, metavar="N", help="The processes that answer (1).")
@click.option(
    "--max-body", default=8 << 20, type=_LIMIT, metavar="BYTES", help="The largest request (8 MiB)."
)
@click.option("--max-k", default=1000, type=_LIMIT, metavar="N", help="The most hits for a query (1,000).")
@click.option(
    "--max-batch",
    default=1000,
    type=_LIMIT,
    metavar="N",
    help="The most queries, graphs or edges in a request (1,000).",
)
@click.option(
    "--max-effort",
    default=2_000_000_000,
    type=_LIMIT,
    metavar="STEPS",
    help="The most steps for a request about edits (2,000,000,000: some seconds).",
)
def serve(path: str, *, port: int, workers: int, token_file: IO[str] | None, **allowed: Any) -> None:
    """Answer searches over HTTP, until Ctrl-C.

    \b
    Example:
      gdb serve mols.db --port 8000
    """
    from graphdb.server import policy, running

    token = token_file.read().strip() if token_file else os.environ.get("GRAPHDB_TOKEN") or None
    rules = policy.Policy(token=token, **allowed)
    with options.open_or_create(path, {}) if rules.writable else graphdb.open(path, readonly=True) as db:

        def announce(url: str) -> None:
            mode = "writable" if rules.writable else "read-only"
            messages.say(f"Serving {path} ({counted(len(db), 'graph')}, {mode}) at {url}")
            messages.say("Open that address to explore it. /openapi.json describes the routes. Ctrl-C stops.")

        running.serve(db, rules, port, workers, announce)
