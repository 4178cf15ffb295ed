"""Kill a writer with SIGKILL, many times. Every acknowledged write must be there, and none in part."""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))

import killing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1600)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        kills = killing.run_upgrades(folder, arguments.seed, arguments.rounds // 8, 1)
        kills += killing.run_upgrades(folder, arguments.seed, arguments.rounds // 8, 2)
        kills += killing.run(folder, arguments.seed, arguments.rounds)
    print(f"{kills.total()} rounds passed. The kills fell in:")
    for doing, count in kills.most_common():
        print(f"{count:5} {doing}")


if __name__ == "__main__":
    main()
