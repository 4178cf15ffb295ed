"""Which module of Python's standard library is this line from? A string kernel, learnt in one pass.

A string is a directed path, so its paths are its substrings. The model's size is fixed, whatever
the number of modules and of distinct substrings. It needs scikit-learn.

Usage: python examples/string_kernel.py [number of modules]
"""

import random
import sys
import sysconfig
from pathlib import Path

from graphdb import Graph
from graphdb.sklearn import GraphKernel, OnlineClassifier

LINES_PER_MODULE = 400


def as_path(text: str) -> Graph:
    return Graph(list(text), [(i, i + 1) for i in range(len(text) - 1)], directed=True)


def lines_of(path: Path) -> list[str]:
    lines = sorted({line.strip() for line in path.read_text("utf-8", "replace").splitlines()})
    return [line for line in lines if len(line) >= 30]


def main() -> None:
    words = ["night", "nights", "thing"]
    scores = GraphKernel("paths:3", metric="cosine").fit_transform(map(as_path, words))[0]
    print(", ".join(f"night ~ {word}: {score:.2f}" for word, score in zip(words, scores)))

    rng, count = random.Random(0), int(sys.argv[1]) if sys.argv[1:] else 40
    modules = {path.stem: lines_of(path) for path in sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))}
    large = [name for name, lines in modules.items() if len(lines) >= LINES_PER_MODULE][:count]
    examples = [(line, name) for name in large for line in rng.sample(modules[name], LINES_PER_MODULE)]
    rng.shuffle(examples)
    graphs, names = [as_path(line) for line, _ in examples], [name for _, name in examples]

    model, held_out = OnlineClassifier("paths:5", width=2**22, binary=True), len(examples) // 10
    for start in range(held_out, len(examples), 1000):
        model.partial_fit(graphs[start : start + 1000], names[start : start + 1000])
    right = model.score(graphs[:held_out], names[:held_out])
    print(f"{right:.0%} of {held_out:,} unseen lines traced to the right one of {len(large)} modules")


if __name__ == "__main__":
    main()
