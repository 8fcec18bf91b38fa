"""Outward normals: robust ones first, then high-order ones wherever the surface is resolved."""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from surfexplore.geometry import mesh
from surfexplore.geometry.fitting import bell_weights, best_fits, principal_axes
from surfexplore.geometry.neighbours import Sheets
from surfexplore.geometry.orientation import oriented
from surfexplore.geometry.vectors import dot, length, nearest, unit
from surfexplore.runtime.arrays import Floats, Indices, Mask
from surfexplore.runtime.progress import checkpoint

if TYPE_CHECKING:
    from surfexplore.geometry.surface import Surface

# A fit is trusted if it predicts the direction to a left-out neighbour to this many radians.
RESOLVED = 0.03
_BLOCK = 8192


def estimate_normals(surface: "Surface") -> tuple[Floats, Mask]:
    """The normals, and where no fit could be trusted."""
    first = _from_faces(surface) if surface.has_mesh else _from_points(surface)
    normals, _, errors = best_fits(surface.points, first, Sheets(surface, first).around, RESOLVED)
    return normals, errors >= RESOLVED


def _from_faces(surface: "Surface") -> Floats:
    normals = mesh.vertex_normals(surface.points, surface.triangles)
    loose = np.flatnonzero(length(normals) < 0.5)
    if len(loose):
        planes = plane_normals(surface, loose)
        nearby = normals[nearest(surface.tree, 12, surface.points[loose])[1]].sum(axis=1)
        normals[loose] = planes * np.where(dot(planes, nearby) < 0, -1.0, 1.0)[:, None]
    return normals


def _from_points(surface: "Surface") -> Floats:
    return oriented(surface.points, plane_normals(surface, np.arange(len(surface))), surface.tree)


def plane_normals(surface: "Surface", rows: Indices) -> Floats:
    """Normals of either sign, from planes through each point's nearest neighbours."""
    blocks = [rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)]
    count = 12 if surface.dim == 3 else 4
    return np.concatenate([_plane_normals(surface, block, count) for block in blocks])


def _plane_normals(surface: "Surface", rows: Indices, count: int) -> Floats:
    checkpoint()
    centres = surface.points[rows]
    offsets = surface.points[nearest(surface.tree, count, centres)[1]] - centres[:, None]
    spreads, directions = principal_axes(offsets, bell_weights(offsets))
    normals = directions[:, :, 0].copy()
    if surface.dim == 2:
        return normals
    # Neighbours all on one scan line span no plane, so look farther.
    in_line = spreads[:, 1] < 0.25 * spreads[:, 2]
    if in_line.any() and count < min(len(surface), 300):
        normals[in_line] = _plane_normals(surface, rows[in_line], 2 * count)
    thick = ~in_line & (spreads[:, 0] > 0.3 * spreads[:, 1])
    if thick.any() and count == 12 == offsets.shape[1]:
        normals[thick] = _nearest_sheet(offsets[thick], normals[thick])
    return normals


def _nearest_sheet(offsets: Floats, averaged: Floats) -> Floats:
    """Where a second sheet is close by, the plane that holds neighbours all round the centre."""
    chords = unit(offsets[:, 1:])
    first, second = np.array(list(combinations(range(8), 2))).T
    crossed = np.cross(chords[:, first], chords[:, second])
    planes = np.concatenate([averaged[:, None], unit(crossed)], axis=1)
    support = np.exp(-(((planes @ chords.mT) / 0.2) ** 2))
    scores = support.sum(axis=2)
    # A plane with all its points to one side is a face of a sharp edge.
    one_sided = length(support @ chords) > 0.33 * scores
    scores[:, 1:][(length(crossed) < 0.4) | one_sided[:, 1:]] = -1
    rows, best = np.arange(len(offsets)), scores.argmax(axis=1)
    weights = np.c_[np.ones(len(offsets)), support[rows, best]]
    sheet = principal_axes(offsets, weights)[1][:, :, 0]
    return np.where((scores[rows, best] > scores[:, 0] + 1.5)[:, None], sheet, averaged)
