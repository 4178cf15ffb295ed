"""The seconds for a page of the explorer's hits, when the query has 500 vertices, beside release 0.2."""

import json
import re
import statistics
import tempfile
import urllib.request
from functools import partial
from pathlib import Path

from tools import common
from tools.benchmarks import release

_RELEASE, _REPEATS = "fe40c6d", 3
#: A protein with 500 vertices.
_QUERY = "DD:54"
#: Each version's route, and what makes it give the 12 hits that were a page in the release.
_ROUTES = ("search", {}), ("page", {"size": 12})


def _post(url: str, body: dict[str, object]) -> None:
    request = urllib.request.Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        assert len(json.load(answer)["cards"]) == 12


def _seconds(version: Path, route: str, options: dict[str, int], data: Path) -> dict[str, float]:
    """By question. A small graph is asked for first, so that no time goes to compiling."""
    with tempfile.TemporaryDirectory() as folder:
        release.run_python(version, "-m", "graphdb", "load", path := Path(folder, "db"), data / "tu/DD.zip")
        with release.start_python(version, "-m", "graphdb", "serve", path, "--port", 0) as server:
            try:
                site = next(found[0] for line in server.stderr if (found := re.search(r"http://\S+", line)))
                url, seconds = f"{site.rstrip('/')}/explorer/{route}", {}
                for by in ("similarity", "edits"):
                    _post(url, {"by": by, "query": _QUERY, "where": "num_nodes < 60", **options})
                    ask = partial(_post, url, {"by": by, "query": _QUERY, **options})
                    seconds[by] = statistics.median(common.seconds(ask) for _ in range(_REPEATS))
                return seconds
            finally:
                server.terminate()


def main() -> None:
    data = common.argument_parser(__doc__).parse_args().data
    with release.versions(_RELEASE) as versions:
        old, new = (_seconds(version, *route, data) for version, route in zip(versions, _ROUTES))
    print(common.machine())
    common.print_header("A page of 12 hits", "Release 0.2, s", "This checkout, s", "Ratio")
    for by in old:
        common.print_row(by, f"{old[by]:.2f}", f"{new[by]:.2f}", f"{old[by] / new[by]:.1f}")


if __name__ == "__main__":
    main()
