"""Digraphs as boolean matrices: packing them into bits, components, greedy cliques and acyclic sets.

The matrices have up to 10,000 rows, where some of NumPy's plain operations are slow or take too much memory.
"""

from collections.abc import Iterator

import numpy as np

Array = np.ndarray
_TILE = 256  # rows and columns that fit the processor's cache
_WORD_BITS = 64
FEW = 128  # vertices, up to which Python's integers are quicker than NumPy


def transposed(matrix: Array) -> Array:
    """Return the transpose in row-major order, copied a band of rows at a time."""
    result = np.empty(matrix.shape[::-1], matrix.dtype)
    for start in range(0, len(matrix), _TILE):
        result[:, start : start + _TILE] = matrix[start : start + _TILE].T
    return result


def submatrix(matrix: Array, rows: Array, columns: Array) -> Array:
    """Return a copy of the entries in some rows and columns."""
    if max(len(rows), len(matrix)) * max(len(columns), matrix.shape[1]) <= _TILE**2:
        return matrix.take(rows, axis=0).take(columns, axis=1)
    if len(rows) * len(columns) <= _TILE**2:
        return matrix[rows[:, None], columns]
    takes_all = np.array_equal(columns, np.arange(matrix.shape[1]))
    result = np.empty((len(rows), len(columns)), matrix.dtype)
    for start in range(0, len(rows), _TILE):
        band = matrix[rows[start : start + _TILE]]
        result[start : start + _TILE] = band if takes_all else band.take(columns, axis=1)
    return result


def words(matrix: Array) -> Array:
    """Pack each row into 64-bit words."""
    packed = np.zeros((len(matrix), -(-matrix.shape[1] // _WORD_BITS) * 8), np.uint8)
    packed[:, : -(-matrix.shape[1] // 8)] = np.packbits(matrix, axis=1, bitorder="little")
    return packed.view(np.uint64)


def unpacked(rows: Array, width: int) -> Array:
    """Undo `words`."""
    return np.unpackbits(rows.view(np.uint8), axis=1, count=width, bitorder="little").view(bool)


def masks(matrix: Array) -> list[int]:
    """Convert each row to an integer whose bit j is entry j."""
    packed = np.packbits(matrix, axis=1, bitorder="little")
    content, size = packed.tobytes(), packed.shape[1]
    return [int.from_bytes(content[row * size : (row + 1) * size], "little") for row in range(len(matrix))]


def row_counts(matrix: Array) -> Array:
    """Count the true entries in each row."""
    return np.bitwise_count(words(matrix)).sum(axis=1, dtype=np.int64)


def set_bits(mask: int) -> Iterator[int]:
    """Yield the positions of an integer's one bits in ascending order."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def equal_rows(matrix: np.ndarray) -> np.ndarray:
    """Label the rows of a boolean matrix 0, 1, 2 and so on, with the same label for equal rows."""
    labels: dict[bytes, int] = {}
    return np.array([labels.setdefault(row.tobytes(), len(labels)) for row in np.packbits(matrix, axis=1)])


def classes(colours: Array) -> list[Array]:
    """Group the vertices by colour, with the colours and the vertices in ascending order."""
    order = np.argsort(colours, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(colours[order])) + 1)


def lacking(has: Array) -> Array:
    """Return the complement of a digraph as bytes: an arc i -> j where message j interferes at receiver i."""
    return np.ascontiguousarray(~has & ~np.eye(len(has), dtype=bool), np.uint8)


def connected_labels(count: int, tails: Array, heads: Array) -> Array:
    """Label each of `count` vertices with its connected component in the undirected graph of these edges."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1]


def strong_components(arcs: Array) -> list[Array]:
    """Return the vertices of each strongly connected component. No arc leads from a component to a later one."""
    from scipy.sparse import csgraph, csr_array

    # SciPy numbers the components in reverse topological order. It gets the reversed arcs, with the vertices counted
    # from the last, so that unrelated components come in ascending order. The sparse matrix is built by hand, since
    # converting a dense one takes 24 bytes for each arc, in place of 4.
    count, reverse = len(arcs), transposed(arcs)[::-1]
    heads = np.broadcast_to(np.arange(count, dtype=np.int32)[::-1], reverse.shape)[reverse]
    starts = np.append(0, np.cumsum(row_counts(reverse))).astype(np.int32)
    graph = csr_array((np.broadcast_to(1.0, len(heads)), heads, starts), shape=(count, count))
    return classes(csgraph.connected_components(graph, connection="strong")[1][::-1])[::-1]


def greedy_colours(mutual: Array) -> Array:
    """Give each vertex the first clique that it can join, starting with the vertices of lowest degree."""
    # Filling one clique after another gives the same cover. The highest bit is the next vertex in turn.
    order = np.argsort(row_counts(mutual), kind="stable")[::-1]
    neighbours = masks(submatrix(mutual, order, order))
    colours, left, used = np.empty(len(mutual), np.int64), (1 << len(mutual)) - 1, 0
    while may_join := left:
        while may_join:
            place = may_join.bit_length() - 1
            colours[order[place]] = used
            left ^= 1 << place
            may_join &= neighbours[place] & left
        used += 1
    return colours


def greedy_sequence(arcs: Array) -> list[int]:
    """Find vertices of which none has an arc to a later one, by repeatedly taking one that rules out the fewest."""
    if len(arcs) <= FEW:
        return _greedy_among_few(arcs)
    columns, order = transposed(arcs), []
    alive, ruled_out = np.ones(len(arcs), bool), row_counts(arcs).astype(np.int32)
    while alive.any():
        vertex = int(ruled_out.argmin())
        order.append(vertex)
        gone = [vertex, *np.flatnonzero(arcs[vertex] & alive).tolist()]
        alive[gone] = False
        ruled_out -= columns[gone].sum(axis=0, dtype=np.int16)
        ruled_out[gone] = 2 * len(arcs)  # so that they never count as the fewest
    return order


def _greedy_among_few(arcs: Array) -> list[int]:
    heads, order = masks(arcs), []
    alive, left = (1 << len(arcs)) - 1, list(range(len(arcs)))
    while left:
        ruled_out = [(heads[vertex] & alive).bit_count() for vertex in left]
        taken = left.pop(ruled_out.index(min(ruled_out)))
        order.append(taken)
        alive ^= 1 << taken
        for vertex in set_bits(heads[taken] & alive):
            left.remove(vertex)
        alive &= ~heads[taken]
    return order
