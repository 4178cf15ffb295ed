"""Random histories, against a dict and brute force."""

import history
import pytest
from search_paths import PATHS


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no vertex label")
@pytest.mark.parametrize("seed", range(3))
def test_a_random_history(tmp_path, seed):
    seen = history.run(tmp_path / "db", seed, 250)
    assert seen["segments merged"] > 10 and seen["steps with waiting rows"] > 5
    assert seen["parts that came back"] and seen["questions to the reader"] > 20
    assert all(seen[path] > 40 for path in PATHS), seen
