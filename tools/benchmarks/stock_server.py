"""Our router, parsing and workers beside FastAPI's and uvicorn's own, around the same search handler."""

import contextlib
import os
import socket
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import psutil
from fastapi import FastAPI, Response

import graphdb
from graphdb.server.policy import Policy
from graphdb.server.responses import success
from graphdb.server.verbs import verb_routes
from tools import common
from tools.benchmarks import release
from tools.benchmarks.data_sets import moses
from tools.benchmarks.server import Client, large_bodies, serving, slowest_health
from tools.benchmarks.timing import each

ROUNDS, WORKERS = 9, 4


def stock_app() -> FastAPI:
    """FastAPI at its quickest: no guard, no check of the answer, and no `jsonable_encoder`."""
    db, app = graphdb.open(os.environ["SERVED_DB"], readonly=True), FastAPI()
    db.search(graphdb.Graph.from_smiles("C"))
    for route in verb_routes(db, Policy("127.0.0.1", False, None, (), 8 << 20, 1000, 1000)):
        app.add_api_route(route.path, _endpoint(route), methods=[route.method])
    app.add_api_route("/health", lambda: {"status": "ok", "graphs": len(db)})
    return app


def _endpoint(route):
    def answer(request: route.body) -> Response:
        return Response(success(route.handler(request) | {"warnings": []}).body)

    return answer


@contextlib.contextmanager
def stock_serving(db: Path, workers: int) -> Iterator[tuple[int, psutil.Process]]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["-m", "uvicorn", "--factory", f"{__spec__.name}:stock_app", "--no-access-log"]
    flags = "--port", port, "--workers", workers, "--no-proxy-headers", "--no-server-header"
    with release.start_python(release.CHECKOUT, *command, *flags, SERVED_DB=str(db)) as process:
        try:
            ready = (line for line in process.stderr if "startup complete" in line)
            for _ in range(workers):
                next(ready)
            time.sleep(0.1)  # since it says so just before it listens
            yield port, psutil.Process(process.pid)
        finally:
            process.terminate()


def our_serving(db: Path, workers: int) -> contextlib.AbstractContextManager[tuple[int, psutil.Process]]:
    return serving(db, "--workers", workers)


def search_times(db: Path, texts: list[str]) -> list[float]:
    with stock_serving(db, 1) as (stock, _), our_serving(db, 1) as (ours, _):
        runs = [each(Client(port).search, texts) for port in (stock, ours)]
        rounds = [list(map(common.seconds, runs)) for _ in range(ROUNDS)]
    return [median(own) / len(texts) * 1e3 for own in zip(*rounds)]


def stall(start, db: Path) -> float:
    """The slowest /health beside one query of 120,000 vertices, in milliseconds."""
    route, text = next((route, text) for name, route, text in large_bodies() if name.startswith("One query"))
    with start(db, 1) as (port, _):
        return 1e3 * median(slowest_health(port, route, text)[1] for _ in range(3))


def start_and_memory(start, db: Path, texts: list[str]) -> tuple[float, float]:
    """Seconds until all the workers can search, and then their megabytes, with shared pages counted once."""
    started = time.perf_counter()
    with start(db, WORKERS) as (port, server), ThreadPoolExecutor(4 * WORKERS) as pool:
        Client(port).search(texts[0])
        took = time.perf_counter() - started
        list(pool.map(lambda text: Client(port).search(text), texts))
        return took, sum(own.memory_full_info().pss for own in [server, *server.children()]) / 1e6


def run(data: Path, plots: Path) -> None:
    _, _, graphs, queries = moses(data)
    texts = [graph.attrs["smiles"] for graph in queries]
    with tempfile.TemporaryDirectory() as folder:
        with graphdb.open(db := Path(folder, "db")) as stored:
            stored.add_many(graphs, keys=map(str, range(len(graphs))))
            stored.search(queries[0])
        starts = stock_serving, our_serving
        seconds, megabytes = zip(*(start_and_memory(start, db, texts) for start in starts))
        common.print_header("", "FastAPI and uvicorn", "Ours", "Ratio")
        for name, (theirs, ours) in {
            "A search, ms": search_times(db, texts),
            "The slowest /health beside a large body, ms": [stall(start, db) for start in starts],
            f"Starting {WORKERS} workers, s": seconds,
            "Their memory, MB": megabytes,
        }.items():
            common.print_row(name, f"{theirs:,.2f}", f"{ours:,.2f}", f"{theirs / ours:.2f}")
