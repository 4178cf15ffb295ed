"""Random histories, against a dict and brute force."""

import history
import pytest
from search_paths import PATHS

from graphdb.storage.versions import FORMATS


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no vertex label")
@pytest.mark.parametrize("version", FORMATS)
def test_a_random_history(tmp_path, version):
    seen = history.run(tmp_path / "db", version, 250 if version == 3 else 150, version)
    assert seen["segments merged"] > 10 and seen["questions to the reader"] > 10
    assert (seen["steps with waiting rows"] > 5) == bool(seen["parts that came back"]) == (version > 1)
    assert (seen["steps with codes"] > 100) == (version == 3)
    assert all(seen[path] > 25 for path in PATHS if version > 1 or "index" not in path), seen
