"""Surfaces: shapes, sampling, normals, cleaning and triangles."""
