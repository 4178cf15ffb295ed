"""What HTTP adds to a search; many clients; and /health beside large bodies."""

import contextlib
import http.client
import json
import re
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import psutil

import graphdb
from tools import common
from tools.benchmarks import release
from tools.benchmarks.data_sets import moses
from tools.benchmarks.timing import each

ROUNDS, CLIENTS, SECONDS, LARGEST_BODY = 5, 64, 30, 8 << 20


class Client:
    """One kept connection, by the standard library."""

    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port)

    def send(self, route: str, body: bytes | None = None) -> int:
        self._connection.request("POST" if body else "GET", route, body, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        json.loads(response.read())
        return response.status

    def search(self, smiles: str) -> None:
        assert self.send("/search", json.dumps({"smiles": smiles}).encode()) == 200


@contextlib.contextmanager
def serving(db: Path, *flags: object) -> Iterator[tuple[int, psutil.Process]]:
    with release.start_python(release.CHECKOUT, "-m", "graphdb", "serve", db, "--port", 0, *flags) as process:
        try:
            port = next(found[1] for line in process.stderr if (found := re.search(r"127.0.0.1:(\d+)", line)))
            yield int(port), psutil.Process(process.pid)
        finally:
            process.terminate()


def overhead(path: Path, texts: list[str]) -> None:
    pieces = [texts[start : start + 20] for start in range(0, len(texts), 20)]
    with graphdb.open(path, readonly=True) as db, serving(path) as (port, _):
        client = Client(port)
        timers = [
            lambda piece: common.seconds(each(db.search, piece)),
            lambda piece: common.seconds(each(client.search, piece)),
            lambda piece: common.seconds(each(client.send, ["/health"] * len(piece))),
        ]
        rounds = [release.in_turns(timers, pieces) for _ in range(ROUNDS)]
    common.print_header("Embedded, ms", "Over HTTP", "/health")
    common.print_row(*(f"{median(own) / len(texts) * 1e3:.2f}" for own in zip(*rounds)))


def many_clients(db: Path, texts: list[str], workers: int) -> None:
    """An error ends the run."""

    def keep_searching(number: int) -> int:
        client, done = Client(port), 0
        while time.monotonic() < end:
            client.search(texts[(17 * number + done) % len(texts)])
            done += 1
        return done

    def megabytes() -> float:
        memories = (process.memory_info() for process in [server, *server.children()])
        return sum(memory.rss - memory.shared for memory in memories) / 1e6

    with (
        serving(db, "--workers", workers) as (port, server),
        ThreadPoolExecutor(CLIENTS) as pool,
    ):
        end, memory = time.monotonic() + SECONDS, []
        counts = pool.map(keep_searching, range(CLIENTS))
        for _ in range(6):
            time.sleep(SECONDS / 6)
            memory.append(f"{megabytes():.0f}")
        common.print_row(workers, f"{sum(counts) / SECONDS:,.0f}", ", ".join(memory))


def large_bodies() -> Iterator[tuple[str, str, str]]:
    def ring(size: int) -> dict[str, object]:
        nodes = [{"id": u, "label": "CNO"[u % 3]} for u in range(size)]
        return {"nodes": nodes, "edges": [{"source": u, "target": (u + 1) % size} for u in range(size)]}

    def repeated(item: str) -> str:
        return ",".join([item] * (LARGEST_BODY // (len(item) + 1) - 20))

    yield "2.8 million empty queries", "/search/batch", f'{{"queries":[{repeated("{}")}]}}'
    yield "700,000 unknown fields", "/search", json.dumps(dict.fromkeys(range(700_000), 0), separators=",:")
    yield "2.8 million lists as vertices", "/search", f'{{"graph":{{"nodes":[{repeated("[]")}]}}}}'
    yield "One query of 120,000 vertices", "/search", json.dumps({"graph": ring(120_000)})
    yield "1,000 queries", "/search/batch", json.dumps({"queries": [{"graph": ring(140)}] * 1000})
    graphs = [{"key": f"new{number}", "graph": ring(140)} for number in range(1000)]
    yield "1,000 graphs to store", "/graphs", json.dumps({"graphs": graphs})


def slowest_health(port: int, route: str, text: str) -> tuple[int, float]:
    """The status of a request, and the seconds of the slowest /health while it was under way."""
    with ThreadPoolExecutor(1) as pool:
        client, slowest = Client(port), 0.0
        status = pool.submit(Client(port).send, route, text.encode())
        while not status.done():
            slowest = max(slowest, common.seconds(each(client.send, ["/health"])))
            time.sleep(0.005)
    return status.result(), slowest


def health_beside_large_bodies(db: Path) -> None:
    common.print_header("A body", "MB", "Status", "Seconds", "The slowest /health, ms")
    with serving(db, "--write") as (port, _):
        for name, route, text in large_bodies():
            start = time.perf_counter()
            status, slowest = slowest_health(port, route, text)
            took = time.perf_counter() - start
            common.print_row(name, f"{len(text) / 1e6:.1f}", status, f"{took:.1f}", f"{slowest * 1e3:.0f}")


def run(data: Path, plots: Path) -> None:
    _, _, graphs, queries = moses(data)
    texts = [graph.attrs["smiles"] for graph in queries]
    with tempfile.TemporaryDirectory() as folder:
        with graphdb.open(path := Path(folder, "db")) as db:
            db.add_many(graphs, keys=common.numbered(len(graphs)))
        overhead(path, texts)
        common.print_header(f"Workers, for {CLIENTS} clients", "Searches a second", "MB, as time goes on")
        for workers in (1, 2):
            many_clients(path, texts, workers)
        health_beside_large_bodies(path)
