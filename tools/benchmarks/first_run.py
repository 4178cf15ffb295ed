"""A new user's first minutes beside an earlier commit: installing, the README's commands, and compiling."""

import os
import pickle
import re
import resource
import shlex
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from tools import common
from tools.benchmarks import release
from tools.benchmarks.data_sets import moses
from tools.benchmarks.release import CHECKOUT

COMMANDS = [shlex.split(line) for line in re.findall(r"(?m)^\$ (.*)", (CHECKOUT / "README.md").read_text())]
LATER_RUNS, STARTS, SEARCH_ROUNDS = 3, 15, 10


class Times(NamedTuple):
    wall: float
    cpu: float


class Installation:
    """A new environment, with an empty home and an empty cache for pip."""

    def __init__(self, folder: Path, source: str, **environment: str) -> None:
        self.folder = folder
        shutil.copytree(CHECKOUT / "examples", folder / "examples")
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
        pip = partial(
            subprocess.run,
            [folder / "venv/bin/pip", "install", "--quiet", f"graphdb-minhash[chem] @ {source}"],
            env=os.environ | {"PIP_CACHE_DIR": str(folder / "pip")} | environment,
            check=True,
        )
        self.install_seconds = common.seconds(pip)
        self.first = self.readme()
        self.later = median(self.readme().wall for _ in range(LATER_RUNS))

    def run(self, program: str, *words: object, **environment: str) -> float:
        command = [self.folder / "venv/bin" / program, *map(str, words)]
        env = {"HOME": str(self.folder / "home"), "PATH": os.defpath} | environment
        return common.seconds(
            partial(subprocess.run, command, cwd=self.folder, env=env, check=True, capture_output=True)
        )

    def readme(self) -> Times:
        for file in self.folder.glob("*.db*"):
            file.unlink()
        before = _cpu_seconds()
        return Times(sum(self.run(*words) for words in COMMANDS), _cpu_seconds() - before)


def _cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def print_times(work: str, measured: float, beside: float) -> None:
    common.print_row(work, f"{measured:,.2f}", f"{beside:,.2f}", f"{measured / beside:.2f}")


def searches(wheel: Installation, data: Path) -> None:
    """The same installation twice, of which only one sees what `gdb compile` made."""
    _, _, graphs, queries = moses(data)
    path, own = wheel.folder / "moses", {"NUMBA_CACHE_DIR": str(wheel.folder / "own")}
    (wheel.folder / "inputs").write_bytes(pickle.dumps((graphs, queries, common.numbered(len(graphs)))))
    wheel.run("gdb", "compile", **own)
    (packages,) = wheel.folder.glob("venv/lib/*/site-packages")
    with release.interpreter(packages) as portable, release.interpreter(packages, **own) as native:
        for run in (portable, native):
            run(
                f"import gc, pickle; graphs, queries, keys = pickle.load(open('{wheel.folder}/inputs', 'rb'))"
            )
            run(f"db = graphdb.open('{path}'); len(db) or db.add_many(graphs, keys=keys); gc.freeze()")
            run("db.search_many(queries)")
        for work, options in (("`search`", ""), ("`exact=True`", "exact=True")):
            pieces = [
                f"for one in queries[{start}:{start + 20}]: db.search(one, {options})"
                for start in range(0, len(queries), 20)
            ]
            totals = release.in_turns((portable, native), pieces * SEARCH_ROUNDS)
            each = (seconds / len(queries) / SEARCH_ROUNDS * 1e6 for seconds in totals)
            print_times(f"{work}, µs: the wheel's kernels beside `gdb compile`'s", *each)


def starts(name: str, installation: Installation) -> None:
    timers = (
        lambda _: installation.run(*COMMANDS[1]),
        lambda _: installation.run("python", "-c", "import numba"),
    )
    each = (seconds / STARTS for seconds in release.in_turns(timers, range(STARTS)))
    print_times(f"{name}: a whole `gdb search` beside `import numba`, s", *each)


def main() -> None:
    parser = common.argument_parser(__doc__)
    release.add_commit_option(parser)
    arguments = parser.parse_args()
    print(common.machine())
    with tempfile.TemporaryDirectory() as name, release.versions(arguments.commit) as (earlier, _):
        folder = Path(name)
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, CHECKOUT], check=True
        )
        then = Installation(folder / "then", earlier.as_uri())
        clone = Installation(folder / "clone", CHECKOUT.as_uri())
        bare = Installation(folder / "bare", CHECKOUT.as_uri(), GRAPHDB_PRECOMPILE="0")
        wheel = Installation(folder / "wheel", next(folder.glob("*.whl")).as_uri())
        git = Installation(folder / "git", f"git+{CHECKOUT.as_uri()}")
        common.print_header("Work", "Measured", "Beside", "Ratio")
        for way, one in (
            (arguments.commit, then),
            ("A wheel", wheel),
            ("A clone", clone),
            ("A git URL", git),
        ):
            print_times(f"{way}: the README's commands at first beside later, s", one.first.wall, one.later)
        print_times(
            f"Those with nothing compiled beside {arguments.commit}, CPU s", bare.first.cpu, then.first.cpu
        )
        totals = (one.install_seconds + one.first.wall for one in (clone, then))
        print_times(f"Installing a clone and running them beside {arguments.commit}, s", *totals)
        starts(arguments.commit, then)
        starts("A wheel", wheel)
        searches(wheel, arguments.data)


if __name__ == "__main__":
    main()
