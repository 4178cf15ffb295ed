"""Time this checkout beside an earlier commit: queries, builds and start-up, taking turns."""

import contextlib
import pickle
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from tools import common
from tools.benchmarks import release
from tools.benchmarks.data_sets import moses
from tools.benchmarks.release import run_python

ROUNDS, STARTS = 5, 4


class Inputs(NamedTuple):
    folder: Path
    num_graphs: int
    num_queries: int


def warm_work(versions: tuple[Path, Path], inputs: Inputs, databases: list[Path]) -> dict[str, list[float]]:
    """Microseconds for each version. The statements run under both, so they use only the released API."""
    with contextlib.ExitStack() as stack:
        both = [stack.enter_context(release.interpreter(version)) for version in versions]

        def microseconds(statement: str, count: int, at_once: int) -> list[float]:
            pieces = [statement.format(f"{start}:{start + at_once}") for start in range(0, count, at_once)]
            return [seconds / count * 1e6 for seconds in release.in_turns(both, pieces)]

        for run, db in zip(both, databases):
            run("import gc, pickle")
            run(f"graphs, queries = pickle.load(open('{inputs.folder}/graphs.pickle', 'rb'))")
            run("keys = [str(number) for number in range(len(graphs))]; gc.freeze()")
            run(f"with graphdb.open('{db}-warm') as db: db.add_many(graphs[:5000], keys=keys[:5000])")
            run(f"db = graphdb.open('{db}')")
        load = "db.add_many(graphs[{0}], keys=keys[{0}])"
        times = {"`add_many`, µs a graph": microseconds(load, inputs.num_graphs, 20_000)}
        for run in both:
            run("db.search_many(queries), db.search(queries[0], exact=True)")
        for work, statement, at_once in (
            ("`search`, µs", "for one in queries[{}]: db.search(one)", 20),
            ("`search_many`, µs a query", "db.search_many(queries[{}])", 250),
            ("`exact=True`, µs", "for one in queries[{}]: db.search(one, exact=True)", 20),
        ):
            times[work] = microseconds(statement, inputs.num_queries, at_once)
    return times


def commands(versions: tuple[Path, Path], databases: list[Path]) -> dict[str, list[float]]:
    """Milliseconds for a whole process of each version."""

    def gdb(version: Path, db: Path, words: list[str]) -> float:
        return common.seconds(lambda: run_python(version, "-m", "graphdb", words[0], db, *words[1:]))

    both = [partial(gdb, version, db) for version, db in zip(versions, databases)]
    return {
        f"`gdb {words[0]}`, ms": [1e3 * total / STARTS for total in release.in_turns(both, [words] * STARTS)]
        for words in (["info"], ["search", "--key", "0"])
    }


def one_round(versions: tuple[Path, Path], inputs: Inputs) -> dict[str, list[float]]:
    """The time of each work, then and now."""
    with tempfile.TemporaryDirectory() as folder:
        databases = [Path(folder, name) for name in ("then", "now")]
        return warm_work(versions, inputs, databases) | commands(versions, databases)


def main() -> None:
    parser = common.argument_parser(__doc__)
    release.add_commit_option(parser)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    arguments = parser.parse_args()
    _, _, graphs, queries = moses(arguments.data)
    with tempfile.TemporaryDirectory() as name, release.versions(arguments.commit) as versions:
        folder = Path(name)
        (folder / "graphs.pickle").write_bytes(pickle.dumps((graphs, queries)))
        inputs = Inputs(folder, len(graphs), len(queries))
        rounds = [one_round(versions, inputs) for _ in range(arguments.rounds)]
    print(common.machine())
    common.print_header("Median (lowest to highest)", arguments.commit, "This checkout", "Now / then")
    for work in rounds[0]:
        then, now = zip(*(times[work] for times in rounds))
        ranges = (f"{median(own):,.1f} ({min(own):,.1f} to {max(own):,.1f})" for own in (then, now))
        common.print_row(work, *ranges, f"{median(new / old for old, new in zip(then, now)):.2f}")


if __name__ == "__main__":
    main()
