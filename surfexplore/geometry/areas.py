"""The area that each point stands for."""

import numpy as np

from surfexplore.geometry.mesh import face_vectors
from surfexplore.geometry.surface import Surface
from surfexplore.geometry.vectors import length
from surfexplore.runtime.arrays import Floats


def local_areas(surface: Surface) -> Floats:
    """An equal share of each face at a point (lengths, on a curve). Positive and second order."""
    faces = surface.triangles
    corners = faces.shape[1]
    shares = np.repeat(length(face_vectors(surface.points, faces)) / corners, corners)
    areas = np.bincount(faces.ravel(), shares, len(surface)).astype(float)
    bare = areas <= 0
    if bare.any():
        areas[bare] = 0.1 * surface.spacing[bare] ** (surface.dim - 1)
    return areas
