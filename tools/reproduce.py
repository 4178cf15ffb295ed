"""Reproduce the papers' experiments through graphdb's API. Prints tables and draws plots."""

import warnings
from pathlib import Path

import common
from papers import best_kernels, hash_kernels, hiv_retrieval, path_fingerprints, subtrees

import graphdb

PARTS = {
    "paths": path_fingerprints.run,
    "hiv": hiv_retrieval.run,
    "subtrees": subtrees.run,
    "hashing": hash_kernels.run,
    "best": best_kernels.run,
}


def main() -> None:
    parser = common.argument_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--plots", type=Path, default=Path(__file__).parent.parent / "docs/img")
    arguments = parser.parse_args()
    arguments.plots.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", graphdb.GraphDBWarning)
    print(common.machine())
    for name in arguments.only:
        took = common.seconds(lambda name=name: PARTS[name](arguments.data, arguments.plots))
        print(f"\n{name} took {took:.0f} s", flush=True)


if __name__ == "__main__":
    main()
