"""Where in a graph its features are."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from graphdb.util.arrays import Array, offsets_of


class Occurrences(NamedTuple):
    """Each occurrence of a feature in one graph."""

    ids: Array  # uint32[occurrences]
    sizes: Array  # int64[occurrences]: a feature's vertices, under `wl` its round, under `morgan` its radius
    #: The vertices of occurrence i are vertices[offsets[i] : offsets[i + 1]]. A negative one is passed over.
    offsets: Array
    vertices: Array
    #: The text of the feature of an occurrence.
    spell: Callable[[int], str]

    @classmethod
    def of_subgraphs(cls, ids: Array, members: Array, spell: Callable[[list[int]], str]) -> Self:
        """`members` is int[occurrences, most vertices], and -1 fills its rows up."""
        is_member = members >= 0
        sizes = is_member.sum(axis=1)
        return cls(
            ids,
            sizes,
            offsets_of(sizes),
            members[is_member],
            lambda i: spell(members[i, : sizes[i]].tolist()),
        )

    @classmethod
    def of_lists(
        cls, ids: Array, sizes: Sequence[int], vertices: Sequence[Sequence[int]], spell: Callable[[int], str]
    ) -> Self:
        flat = np.fromiter(chain.from_iterable(vertices), np.int64)
        return cls(ids, np.array(sizes, np.int64), offsets_of(list(map(len, vertices))), flat, spell)

    def followed_by(self, more: Self) -> Self:
        count = len(self.ids)
        return type(self)(
            np.concatenate((self.ids, more.ids)),
            np.concatenate((self.sizes, more.sizes)),
            np.concatenate((self.offsets[:-1], self.offsets[-1] + more.offsets)),
            np.concatenate((self.vertices, more.vertices)),
            lambda i: self.spell(i) if i < count else more.spell(i - count),
        )
