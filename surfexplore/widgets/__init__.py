"""The 3D viewer and the live panels."""
