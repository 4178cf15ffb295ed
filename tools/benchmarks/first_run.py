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

from tools import common
from tools.benchmarks import release
from tools.benchmarks.data_sets import moses
from tools.benchmarks.release import CHECKOUT

COMMANDS = [shlex.split(line) for line in re.findall(r"(?m)^\$ (.*)", (CHECKOUT / "README.md").read_text())]
LATER_RUNS, STARTS, SEARCH_ROUNDS = 3, 15, 10


class Installation:
    """A new environment, with an empty home and an empty cache for pip."""

    def __init__(self, parent: Path, source: str, **environment: str) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=parent))
        shutil.copytree(CHECKOUT / "examples", self.folder / "examples")
        subprocess.run([sys.executable, "-m", "venv", self.folder / "venv"], check=True)
        pip = partial(
            subprocess.run,
            [self.folder / "venv/bin/pip", "install", "--quiet", f"graphdb-minhash[chem] @ {source}"],
            env=os.environ | {"PIP_CACHE_DIR": str(self.folder / "pip")} | environment,
            check=True,
        )
        self.install_seconds = common.seconds(pip)
        #: Of the first run of the README's commands.
        self.first_seconds = self.first_cpu_seconds = 0.0

    def run(self, program: str, *words: object, **environment: str) -> float:
        command = [self.folder / "venv/bin" / program, *map(str, words)]
        env = {"HOME": str(self.folder / "home"), "PATH": os.defpath} | environment
        return common.seconds(
            partial(subprocess.run, command, cwd=self.folder, env=env, check=True, capture_output=True)
        )

    def run_first(self, words: list[str]) -> float:
        before, seconds = _cpu_seconds(), self.run(*words)
        self.first_seconds += seconds
        self.first_cpu_seconds += _cpu_seconds() - before
        return seconds

    def later_seconds(self) -> float:
        for file in self.folder.glob("*.db*"):
            file.unlink()
        return sum(self.run(*words) for words in COMMANDS)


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


def first_beside_later(name: str, *installations: Installation) -> None:
    """Their commands take turns. Only the first installation's are printed."""
    release.in_turns([one.run_first for one in installations], COMMANDS)
    later = median(installations[0].later_seconds() for _ in range(LATER_RUNS))
    print_times(
        f"{name}: the README's commands at first beside later, s", installations[0].first_seconds, later
    )


def from_source(folder: Path, commit: str, earlier: Path) -> Installation:
    """Returns the earlier commit's."""
    clone = Installation(folder, CHECKOUT.as_uri())
    first_beside_later("A clone", clone)
    then = Installation(folder, earlier.as_uri())
    bare = Installation(folder, CHECKOUT.as_uri(), GRAPHDB_PRECOMPILE="0")
    first_beside_later(commit, then, bare)
    print_times(
        f"With nothing compiled, beside {commit}, CPU s", bare.first_cpu_seconds, then.first_cpu_seconds
    )
    totals = (one.install_seconds + one.first_seconds for one in (clone, then))
    print_times(f"Installing a clone and running them, beside {commit}, s", *totals)
    return then


def main() -> None:
    parser = common.argument_parser(__doc__)
    release.add_commit_option(parser)
    parser.add_argument("--rounds", type=int, default=3, help="of the installs from a clone")
    arguments = parser.parse_args()
    print(common.machine())
    common.print_header("Work", "Measured", "Beside", "Ratio")
    with tempfile.TemporaryDirectory() as name, release.versions(arguments.commit) as (earlier, _):
        folder = Path(name)
        for _ in range(arguments.rounds):
            then = from_source(folder, arguments.commit, earlier)
        first_beside_later("A git URL", Installation(folder, f"git+file://localhost{CHECKOUT}"))
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, CHECKOUT], check=True
        )
        wheel = Installation(folder, next(folder.glob("*.whl")).as_uri())
        first_beside_later("A wheel", wheel)
        starts(arguments.commit, then)
        starts("A wheel", wheel)
        searches(wheel, arguments.data)


if __name__ == "__main__":
    main()
