import numpy as np
import pytest
from scipy import sparse

import surfexplore as se


@pytest.fixture(scope="session")
def small():
    """Few enough nodes for dense linear algebra."""
    return se.Operators(se.shapes.sphere(n=150), degree=2)


@pytest.fixture(scope="session")
def sphere():
    return se.Operators(se.shapes.sphere(n=1000))


@pytest.fixture(scope="session")
def hemisphere():
    """Rings of latitude on the upper unit hemisphere, the last one on the equator."""
    rings, points = 18, [[0.0, 0.0, 1.0]]
    for ring in range(1, rings + 1):
        polar = np.pi / 2 * ring / rings
        count = round(4 * rings * np.sin(polar))
        angles = 2 * np.pi * (np.arange(count) + ring / 2) / count
        circle = np.sin(polar) * np.array([np.cos(angles), np.sin(angles)])
        points += np.vstack([circle, np.full(count, np.cos(polar))]).T.tolist()
    return se.Operators(se.Surface(points, points))


@pytest.fixture
def unstable():
    """Operators whose Laplacian has one row of the wrong sign."""
    ops = se.Operators(se.shapes.sphere(n=400), degree=2)
    signs = np.ones(400)
    signs[17] = -1
    ops.__dict__["laplacian"] = sparse.csr_array(sparse.diags_array(signs) @ ops.laplacian)
    return ops
