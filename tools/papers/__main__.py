"""Reproduce the papers' experiments through graphdb's API. Prints tables and draws plots."""

from tools import common
from tools.papers import best_kernels, hash_kernels, hiv_retrieval, path_fingerprints, subtrees

PARTS = {
    "paths": path_fingerprints.run,
    "hiv": hiv_retrieval.run,
    "subtrees": subtrees.run,
    "hashing": hash_kernels.run,
    "counts": hash_kernels.counted_graphlets,
    "best": best_kernels.run,
}


if __name__ == "__main__":
    common.run_parts(__doc__, PARTS)
