"""Small operations on arrays that hold one vector in each row."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from surfexplore.runtime.arrays import Floats, Indices
from surfexplore.runtime.threads import in_chunks


def dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("...i,...i->...", first, second)


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Each vector scaled to length one; a zero vector stays zero."""
    lengths = length(vectors)
    return vectors / np.where(lengths > 0, lengths, 1.0)[..., None]


def tangential(vectors: Floats, normals: Floats) -> Floats:
    return vectors - dot(vectors, normals)[..., None] * normals


def frames(normals: Floats) -> Floats:
    """(N, d, d) orthonormal frames, whose rows are the tangents and then the normal."""
    if normals.shape[1] == 2:
        return np.stack([normals[:, ::-1] * [-1.0, 1.0], normals], axis=1)
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first), normals], axis=1)


def sum_by(labels: Indices, values: Floats, count: int) -> Floats:
    """Row i of the result is the sum of the rows of `values` whose label is i."""
    return np.stack([np.bincount(labels, column, count) for column in values.T], axis=1)


def by_rows(compute: Callable[[slice], Floats], count: int) -> Floats:
    """One number for each row, on all cores and in pieces whose temporaries fit in the cache."""
    result = np.empty(count)

    def fill(start: int, stop: int) -> None:
        result[start:stop] = compute(slice(start, stop))

    in_chunks(fill, count, 16_384)
    return result


def distances_to(points: Floats, others: Indices) -> Floats:
    """From each point to the one in its row of `others`."""
    return by_rows(lambda rows: length(points.take(others[rows], 0) - points[rows]), len(points))


def connected(first: Indices, second: Indices, count: int) -> Indices:
    """Component labels of the graph on `count` nodes with the edges (first, second)."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def search_tree(points: Floats) -> cKDTree:
    return cKDTree(points, balanced_tree=False)


def nearest(tree: cKDTree, count: int, targets: Floats | None = None) -> tuple[Floats, Indices]:
    """Distances to and indices of the `count` nearest points (fewer if the tree is smaller).

    The targets default to the tree's own points, each of which is then first in its own row.
    """
    queries = tree.data if targets is None else targets
    count = min(count, tree.n)
    distances = np.empty((len(queries), count))
    indices = np.empty((len(queries), count), np.int32)

    def search(start: int, stop: int) -> None:
        # The tree's own order keeps its memory in the cache.
        rows = tree.indices[start:stop] if targets is None else slice(start, stop)
        distances[rows], indices[rows] = tree.query(queries[rows], range(1, count + 1))

    in_chunks(search, len(queries), 1024)
    return distances, indices


def spanning(tree: cKDTree, count: int, targets: Floats | None = None) -> tuple[Floats, Indices]:
    """Like `nearest`, but where those all lie on one scan line, half come from farther away."""
    distances, indices = nearest(tree, count, targets)
    rows, wider, half = np.arange(len(indices)), count, count // 2
    while tree.m == 3 and 2 * wider <= min(tree.n, 400):
        # A few neighbours tell: their directions have one second moment, not two equal ones.
        probes = indices[rows, half:][:, :: max(half // 6, 1)]
        chords = unit(tree.data[probes] - tree.data[indices[rows, :1]])
        moments = chords.mT @ chords / probes.shape[1]
        rows = rows[(moments**2).sum(axis=(1, 2)) > 0.8]
        if not len(rows):
            break
        wider *= 2
        columns = np.linspace(half, wider - 1, count - half).astype(int)
        found = nearest(tree, wider, tree.data[indices[rows, 0]])
        distances[rows, half:], indices[rows, half:] = (part[:, columns] for part in found)
    return distances, indices
