"""The settings of a database's streams."""

import math
from dataclasses import dataclass

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.util.arguments import whole_number

# A cell of the synopsis is `graph hash << 32 | edge tag << 20 | class number`, or 0 if empty.
TAG_BITS = 12
CLASS_BITS = 20
MOST_CLASSES = (1 << CLASS_BITS) - 1
#: Each class has a HyperLogLog of its graphs, with 2^10 registers: an error of about 3%.
REGISTER_BITS = 10

# With its checksum, a block then fills four LMDB pages. Smaller ones slow large commits down.
_BLOCK_BYTES = 16_360


@dataclass(frozen=True)
class StreamSettings:
    """Whether streamed edges are directed, and the size of the synopsis.

    It takes 8 × rows × columns bytes, which is 52 MB by default, and up to three times that in the file.
    Edges that share a column hide each other, which lowers the coherence of rare ones. `columns=None` gives
    each distinct edge a column of its own, so the synopsis grows with them.
    """

    directed: bool = False
    rows: int = 50
    columns: int | None = 1 << 17

    def __post_init__(self) -> None:
        if self.directed not in (True, False):
            raise WrongTypeError(f"directed must be True or False, not {self.directed!r}")
        object.__setattr__(self, "directed", bool(self.directed))
        object.__setattr__(self, "rows", whole_number("rows", self.rows, 1, 1 << 16))
        if self.columns is not None:
            object.__setattr__(self, "columns", whole_number("columns", self.columns, 1, 1 << 40))

    @staticmethod
    def rows_for(alpha: float, gamma: float, delta: float, theta: float = 1.0) -> int:
        """The rows at which a rule mined with the margin `gamma` is false with a chance of at most `delta`.

        This is 3 ln(1 / δ) / (α θ γ²), from Corollaries 3.1 (θ = 1, coherence alone) and 3.2 of
        Aggarwal's "On Classification of Graph Streams".
        """
        for name, value in (("alpha", alpha), ("gamma", gamma), ("delta", delta), ("theta", theta)):
            if not 0 < value <= 1:
                raise InvalidInputError(f"{name} must be above 0 and at most 1, not {value!r}")
        return max(1, math.ceil(3 * math.log(1 / delta) / (alpha * theta * gamma**2)))


def columns_per_block(settings: StreamSettings) -> int:
    return 1 if settings.columns is None else max(1, _BLOCK_BYTES // (8 * settings.rows))
