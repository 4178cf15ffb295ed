"""From a log of edges to rules and predictions, on an invented log of network sessions."""

import csv
import random
import tempfile
from pathlib import Path

import graphdb

# No single edge gives an attack away: ordinary sessions use each of them too.
ATTACKS = {
    "exfiltration": [("laptop", "files"), ("files", "outside")],
    "takeover": [("laptop", "admin"), ("admin", "database")],
}
SERVICES = ["mail", "web", "print", "wiki", "chat", "calendar"]


def session(rng: random.Random) -> tuple[str, list[tuple[str, str]]]:
    kind = rng.choice(["normal", "normal", *ATTACKS])
    routine = [(f"desk{rng.randrange(300)}", service) for service in rng.sample(SERVICES, 3)]
    return kind, routine + (ATTACKS.get(kind) or [rng.choice(edges) for edges in ATTACKS.values()])


def write_log(path: Path, rng: random.Random) -> None:
    sessions = [session(rng) for _ in range(2000)]
    rows = [(f"s{number}", *edge, kind) for number, (kind, edges) in enumerate(sessions) for edge in edges]
    rng.shuffle(rows)  # sessions overlap in time
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("session", "src", "dst", "class"), *rows])


def main() -> None:
    rng = random.Random(0)
    settings = graphdb.StreamSettings(directed=True, rows=200)
    with tempfile.TemporaryDirectory() as folder, graphdb.open(f"{folder}/log.db", stream=settings) as db:
        write_log(log := Path(folder, "log.csv"), rng)
        rows = db.append_edges(graphdb.read_edges(log))
        print(f"{rows:,} rows became {len(db):,} graphs: {db.synopsis.class_totals()}")

        thresholds = {"alpha": 0.2, "theta": 0.9, "min_support": 10}
        print("\nRules:")
        for rule in db.synopsis.rules(**thresholds):
            edges = ", ".join(f"{u} -> {v}" for u, v in rule.edges)
            print(
                f"  {rule.label}: {edges} (confidence {rule.confidence:.2f}, coherence {rule.coherence:.2f})"
            )

        new = [session(rng) for _ in range(200)]
        right = sum(db.synopsis.classify(edges, **thresholds).label == kind for kind, edges in new)
        print(f"\n{right} of {len(new)} new sessions are classified correctly.")

        nearest = [f"{hit.key} ({hit.meta['class']})" for hit in db.search(db["s0"], k=4)]
        print(f"Sessions like {nearest[0]}: {', '.join(nearest[1:])}")


if __name__ == "__main__":
    main()
