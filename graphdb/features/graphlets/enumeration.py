"""List the connected induced subgraphs of one size, by Wernicke's ESU scheme."""

import numpy as np

from graphdb.features.graphlets.subgraphs import Host
from graphdb.util.arrays import Array
from graphdb.util.jit import allocating


@allocating
def list_subgraphs(host: Host, roots: Array, found: Array) -> int:
    """Fill int64[limit, size] `found` with the vertex sets whose lowest vertex is in `roots`.

    Returns their number, or -1 if there are more than the limit. A set grows only by vertices from
    its frontier, and a vertex that has been tried is not tried again below, so each set comes once.
    """
    limit, size = found.shape
    frontier, listed = np.zeros(len(host.colours), np.int64), np.zeros(len(host.colours), np.int64)
    # By depth: the frontier's untried vertices are cursor:end, and the one before them is in the set.
    cursor, end = np.zeros(size, np.int64), np.zeros(size, np.int64)
    count = 0
    for root in roots:
        frontier[0], cursor[0], end[0], depth = root, 0, 1, 0
        while depth >= 0:
            if cursor[depth] == end[depth]:
                for vertex in frontier[end[depth - 1] if depth else 0 : end[depth]]:
                    listed[vertex] = 0
                depth -= 1
                continue
            vertex = frontier[cursor[depth]]
            cursor[depth] += 1
            if depth == size - 1:
                if count == limit:
                    return -1
                for slot in range(size):
                    found[count, slot] = frontier[cursor[slot] - 1]
                count += 1
                continue
            depth += 1
            cursor[depth], end[depth] = cursor[depth - 1], end[depth - 1]
            for neighbour in host.targets[host.offsets[vertex] : host.offsets[vertex + 1]]:
                if neighbour > root and not listed[neighbour]:
                    frontier[end[depth]], listed[neighbour] = neighbour, 1
                    end[depth] += 1
    return count
