"""Render one still with PyVista. `plots.stills` runs this in a process of its own."""

import sys

import numpy as np
import pyvista


def render(request: str, answer: str) -> None:
    scene = np.load(request)
    mesh = pyvista.PolyData(scene["points"])
    if len(scene["triangles"]):
        mesh = pyvista.PolyData.from_regular_faces(scene["points"], scene["triangles"])
    plain = tuple(scene["plain"])
    look: dict = {"color": plain}
    if scene["values"].size:
        look = {"scalars": scene["values"], "clim": tuple(scene["limits"]), "nan_color": plain}
        look |= {"cmap": str(scene["colormap"]), "show_scalar_bar": False}
    plotter = pyvista.Plotter(off_screen=True, window_size=[int(scene["size"])] * 2)
    plotter.background_color = pyvista.Color("white")
    plotter.add_mesh(
        mesh, smooth_shading=True, ambient=0.2, specular=0.25, specular_power=30, **look
    )
    plotter.camera_position = [tuple(scene["eye"]), (0, 0, 0), (0, 0, 1)]
    plotter.camera.view_angle = float(scene["angle"])
    plotter.screenshot(answer)


if __name__ == "__main__":
    render(*sys.argv[1:])
