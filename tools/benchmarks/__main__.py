"""Time graphdb beside datasketch, usearch, FPSim2, gwm, GraKeL and scipy, in one run.

Run nothing else meanwhile.
"""

from tools import common
from tools.benchmarks import (
    assembly,
    chemistry,
    containment,
    filters,
    million,
    others,
    queries,
    reading,
    sets,
)

PARTS = {
    "assembly": assembly.run,
    "queries": queries.run,
    "others": others.run,
    "reading": reading.run,
    "chemistry": chemistry.run,
    "containment": containment.run,
    "alerts": containment.alerts,
    "containment-million": containment.among_a_million,
    "filters": filters.run,
    "sets": sets.run,
    "find": sets.finding,
    "million": million.run,
    "ten-million": million.run_ten_million,
}


if __name__ == "__main__":
    common.run_parts(__doc__, PARTS)
