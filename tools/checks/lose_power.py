"""Simulate power losses under a writer. Every acknowledged write must be there, and none in part."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))

import power_loss

LOSSES_A_RECORDING = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--losses", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    fell_in = Counter()
    for seed, done in enumerate(range(0, arguments.losses, LOSSES_A_RECORDING), arguments.seed):
        with tempfile.TemporaryDirectory() as folder:
            fell_in += power_loss.run(folder, seed, min(LOSSES_A_RECORDING, arguments.losses - done))
    print(f"{fell_in.total()} power losses passed. They fell in:")
    for doing, count in fell_in.most_common():
        print(f"{count:5} {doing}")


if __name__ == "__main__":
    main()
