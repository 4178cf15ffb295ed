"""Feed damaged input to every parser. Only a GraphDBError may come back, and it must come soon.

A round depends on the seed and its number alone, so `--seed S --first N --rounds 1` repeats it.
"""

import argparse
import contextlib
import faulthandler
import gzip
import io
import json
import resource
import shutil
import signal
import sys
import traceback
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import graphdb
from graphdb.filters.parsing import as_filter
from graphdb.formats.detection import FORMATS
from tools.fuzz import seed_files
from tools.fuzz.mutations import mutated

MOST_MEMORY = 4 << 30
OPTIONS: list[dict[str, Any]] = [
    {"directed": True},
    {"node_label": "name"},
    {"edge_label": "3"},
    {"key_column": "2"},
    {"key_column": "id"},
    {"smiles_column": 2},
    {"decimal": ","},
    {"encoding": "latin-1"},
    {"columns": {"source": 1, "target": 2}},
    {"columns": {"graph": 1, "source": 2, "target": 3}},
    {"columns": {"class": 3}},
]


class Case(NamedTuple):
    name: str
    data: bytes
    parse: Callable[[Path], object]


class TooSlow(BaseException):
    """No parser catches it by accident."""


def check_graph(graph: graphdb.Graph) -> None:
    """The kernels do not check bounds."""
    ends, codes = graph._edges[:, :2], (graph._nodes, graph._edges[:, 2])
    assert graph._nodes.dtype == graph._edges.dtype == "int32" and graph._edges.shape[1:] == (3,)
    assert ((ends >= 0) & (ends < graph.num_nodes)).all(), "an edge ends outside the graph"
    assert all(((part >= 0) & (part < len(graph._vocabulary))).all() for part in codes), "a label is unknown"
    assert all(part is None or len(part) == graph.num_nodes for part in (graph.names, graph.node_attrs))
    assert graph.edge_attrs is None or len(graph.edge_attrs) == graph.num_edges


def read_records(path: Path, **options: Any) -> None:
    for key, graph, _ in graphdb.read(path, **options):
        assert isinstance(key, str) and key, "a record has no key"
        check_graph(graph)


def read_stream(path: Path, **options: Any) -> None:
    for edge in graphdb.read_edges(path, **options):
        assert edge.graph and edge.u and edge.v, "an edge lacks its graph or an end"


def read_node_link(path: Path) -> None:
    try:
        data = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return
    check_graph(graphdb.from_node_link(data).graph)


def read_filter(path: Path) -> None:
    as_filter(path.read_text("utf-8", "replace"))


def skip(_: graphdb.BadRecordError) -> None:
    """Go on after a bad record."""


def damaged_archive(random: Random) -> bytes:
    name, parts = random.choice(
        [("S_{}.txt", seed_files.TU), ("raw/{}.csv", seed_files.OGB), ("{}.txt", seed_files.OGB)]
    )
    victim = random.choice([*parts, None])
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for part, text in parts.items():
            data = mutated(text.encode(), random) if part == victim else text
            archive.writestr(zipfile.ZipInfo(name.format(part)), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue() if victim else mutated(packed.getvalue(), random)


def damaged_file(text: str, random: Random) -> bytes:
    data = mutated(text.encode(random.choice(["utf-8"] * 30 + ["utf-16"])), random)
    if random.random() < 0.05:
        data = gzip.compress(data, mtime=0)
        return random.choice([data, mutated(data, random)])
    return data


def make_case(random: Random, files: Mapping[str, str]) -> Case:
    kind = random.choices(("file", "stream", "tu", "node-link", "filter", "typed"), (30, 3, 3, 3, 1, 3))[0]
    options: dict[str, Any] = random.choice([{}, {"on_error": skip}])
    if kind == "filter":
        return Case("filter.txt", mutated(random.choice(seed_files.FILTERS).encode(), random), read_filter)
    if kind == "node-link":
        text = random.choice([text for name, text in files.items() if name.endswith(".json")])
        return Case("data.json", mutated(text.encode(), random), read_node_link)
    if kind == "typed":
        name, data = random.choice(list(seed_files.typed_tables().items()))
        # In place, since the offsets in such a file would refuse nearly every other change at once.
        damaged = bytearray(data)
        for _ in range(random.randint(1, 3)):
            damaged[random.randrange(len(data))] = random.choice([0, 255, random.randrange(256)])
        return Case(name, bytes(damaged), partial(read_records, **options))
    if kind == "tu":
        return Case("set.zip", damaged_archive(random), read_records)
    if kind == "stream":
        name = random.choice(["stream.csv", "zeek.log"])
        return Case(name, damaged_file(files[name], random), partial(read_stream, **options))
    name = random.choice(list(files))
    options |= random.choices(
        [{}, random.choice(OPTIONS), {"format": random.choice(list(FORMATS))}], (6, 3, 1)
    )[0]
    return Case(
        random.choice([name] * 4 + ["plain.txt"]),
        damaged_file(files[name], random),
        partial(read_records, **options),
    )


@contextlib.contextmanager
def alarm(seconds: int) -> Iterator[None]:
    def ring(*_: object) -> None:
        raise TooSlow(f"over {seconds} s")

    signal.signal(signal.SIGALRM, ring)
    signal.alarm(seconds)
    # Compiled code does not hear the alarm, so there the whole run ends.
    faulthandler.dump_traceback_later(5 * seconds, exit=True)
    try:
        yield
    finally:
        signal.alarm(0)
        faulthandler.cancel_dump_traceback_later()


def passes(case: Case, folder: Path, seconds: int) -> bool:
    """The input is written first, and stays unless it passes, so that even a crash leaves it behind."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / case.name).write_bytes(case.data)
    try:
        with alarm(seconds), contextlib.suppress(graphdb.GraphDBError):
            case.parse(folder / case.name)
    except (Exception, TooSlow):
        print(
            f"{folder / case.name} {getattr(case.parse, 'keywords', '')}\n{traceback.format_exc(-4)}",
            flush=True,
        )
        return False
    shutil.rmtree(folder)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first round")
    parser.add_argument("--seconds", type=int, default=5, help="the most that one round may take")
    parser.add_argument(
        "--failures", type=Path, default=Path("fuzz-failures"), help="where failing inputs stay"
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore", graphdb.GraphDBWarning)
    faulthandler.enable()
    files, failures = seed_files.files(), 0
    with contextlib.suppress(ValueError, OSError):  # not every system lets it be set
        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    for number in range(args.first, args.first + args.rounds):
        name = f"{args.seed}-{number}"
        failures += not passes(make_case(Random(name), files), args.failures / name, args.seconds)
    with contextlib.suppress(OSError):
        args.failures.rmdir()
    print(f"{args.rounds:,} rounds from seed {args.seed}: {failures:,} failed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
