"""Run the stateful test for many steps: random writes and searches, against a dict and brute force."""

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))

import history

from graphdb.storage.versions import FORMATS, NEWEST

STEPS_A_DATABASE = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=100, help="that of the first history")
    parser.add_argument("--format", type=int, default=NEWEST.number, choices=FORMATS)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*no vertex label")
    seen = Counter()
    for seed, done in enumerate(range(0, arguments.steps, STEPS_A_DATABASE), arguments.seed):
        print(f"{done:,} steps passed; now seed {seed}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            steps = min(STEPS_A_DATABASE, arguments.steps - done)
            seen += history.run(Path(folder, "db"), seed, steps, arguments.format)
    print(f"{arguments.steps:,} steps passed, with {dict(seen)}")


if __name__ == "__main__":
    main()
