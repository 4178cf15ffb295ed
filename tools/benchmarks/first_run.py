"""A new user's first minutes: installing, and the README's commands."""

import os
import pickle
import re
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

    def __init__(self, parent: Path, source: str) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=parent))
        shutil.copytree(CHECKOUT / "examples", self.folder / "examples")
        subprocess.run([sys.executable, "-m", "venv", self.folder / "venv"], check=True)
        pip = partial(
            subprocess.run,
            [self.folder / "venv/bin/pip", "install", "--quiet", f"graphdb-minhash[chem] @ {source}"],
            env=os.environ | {"PIP_CACHE_DIR": str(self.folder / "pip")},
            check=True,
        )
        self.install_seconds = common.seconds(pip)
        #: Of the first run of the README's commands.
        self.first_seconds = sum(self.run(*words) for words in COMMANDS)

    def run(self, program: str, *words: object, **environment: str) -> float:
        command = [self.folder / "venv/bin" / program, *map(str, words)]
        env = {"HOME": str(self.folder / "home"), "PATH": os.defpath} | environment
        return common.seconds(
            partial(subprocess.run, command, cwd=self.folder, env=env, check=True, capture_output=True)
        )

    def later_seconds(self) -> float:
        for file in self.folder.glob("*.db*"):
            file.unlink()
        return sum(self.run(*words) for words in COMMANDS)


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


def starts(installation: Installation) -> None:
    timers = (
        lambda _: installation.run(*COMMANDS[1]),
        lambda _: installation.run("python", "-c", "import numba"),
    )
    each = (seconds / STARTS for seconds in release.in_turns(timers, range(STARTS)))
    print_times("A whole `gdb search` beside `import numba`, s", *each)


def run(data: Path, plots: Path) -> None:
    common.print_header("Work", "Measured", "Beside", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        clone = Installation(Path(folder), CHECKOUT.as_uri())
        common.print_row("`pip install .[chem]`, s", f"{clone.install_seconds:.0f}", "", "")
        later = median(clone.later_seconds() for _ in range(LATER_RUNS))
        print_times("The README's commands at first beside later, s", clone.first_seconds, later)
        starts(clone)
        searches(clone, data)
