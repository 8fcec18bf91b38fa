"""Live pictures of the rose curve."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from surfexplore.plots.canvas import BLUE, INK, LINE, MUTED, ORANGE, RED, css_size, place
from surfexplore.solver.operators import Operators

_ZOOM_REACH = 3.2  # in spacings, above and below the tip


def draw_tip(figure: Figure, ops: Operators, offset: float, petals: int) -> None:
    """The whole curve, and beside it the stencil at the inner tip on the negative x axis."""
    width, height = css_size(figure)
    whole = figure.add_axes(place(figure, 0, 0, height, height), aspect="equal")
    zoom = figure.add_axes(place(figure, height + 10, 1, max(width - height - 11, 10), height - 2))
    tip, points = np.array([1 - offset, 0.0]), ops.surface.points
    stencil = ops.local(int(np.argmin(np.linalg.norm(points - tip, axis=1))))
    around = np.linspace(0, 2 * np.pi, 4001)
    near = np.pi + 2 * np.pi / petals * np.linspace(-1, 1, 801) ** 3
    for axes, angle, thickness in ((whole, around, 0.8), (zoom, near, 1.4)):
        radius = offset + np.cos(petals * angle)
        axes.plot(radius * np.cos(angle), radius * np.sin(angle), color=BLUE, linewidth=thickness)
    whole.plot(*tip, "o", color=RED, markersize=6, markerfacecolor="none", markeredgewidth=1.5)
    whole.set_axis_off()

    up = _ZOOM_REACH * ops.surface.h / 2
    across = up * zoom.bbox.width / zoom.bbox.height
    seen = points[np.abs(points - tip).max(axis=1) < 3 * max(up, across)]
    dots: dict[str, Any] = {
        "linestyle": "",
        "marker": "o",
        "markeredgecolor": "white",
        "markeredgewidth": 0.5,
    }
    zoom.plot(*seen.T, color=LINE, markersize=6, **dots)
    zoom.plot(*stencil.surface_nodes.T, color=INK, markersize=6, label="stencil", **dots)
    zoom.plot(*stencil.normal_nodes.T, color=ORANGE, markersize=5, label="on the normal", **dots)
    zoom.plot(*stencil.surface_nodes[0], color=RED, markersize=7, **dots)
    zoom.set(xlim=tip[0] + across * np.array([-1.5, 0.5]), ylim=(-up, up), xticks=[], yticks=[])
    zoom.spines[:].set_visible(True)
    zoom.legend(loc="lower right", handletextpad=0, labelspacing=0.2, borderpad=0)
    zoom.text(0.98, 0.97, "The tip", color=MUTED, ha="right", va="top", transform=zoom.transAxes)


def draw_refinement(figure: Figure, rows: Mapping[float, Mapping[str, Any]], chosen: float) -> None:
    """The error of λ₁ by spacing. A spacing that gives no λ₁ is a cross along the top."""
    width, height = css_size(figure)
    axes = figure.add_axes(place(figure, 66, 36, width - 78, height - 56), xscale="log")
    spacings = sorted(rows)
    errors = [100 * rows[h]["error"] for h in spacings]
    axes.axvline(chosen, color=ORANGE, linewidth=1.2, label="your h")
    axes.plot(spacings, errors, "o-", color=BLUE, markersize=5, label="stable")
    if lost := [h for h, error in zip(spacings, errors, strict=True) if math.isnan(error)]:
        axes.plot(lost, [400] * len(lost), "x", color=RED, markeredgewidth=1.8, label="no λ₁")
    least = min([1.0, *(error for error in errors if error > 0)])
    axes.set(yscale="log", xlim=(8e-4, 0.125), ylim=(least / 3, 1e3), xlabel="h")
    axes.set_ylabel("error of λ₁")
    for axis, unit in ((axes.xaxis, ""), (axes.yaxis, "%")):
        axis.set_major_formatter(FuncFormatter(lambda value, _, unit=unit: f"{value:g}{unit}"))
        axis.set_minor_locator(NullLocator())
    axes.grid(color=LINE, linewidth=0.4)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, fontsize=9, borderpad=0)
