"""One stencil on a circle: its interpolant's contour lines, a zoom, and its weights.

The artists are made once and there are no ticks, so that a new picture takes milliseconds.
"""

from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from surfexplore.plots.canvas import BLUE, INK, LINE, MUTED, ORANGE, RED, css_size, place
from surfexplore.runtime.arrays import Floats
from surfexplore.solver.reference import LocalStencil

_GRID = 49
_LEVELS = 21
_ZOOM_REACH = 9.0  # in steps of εh, to each side: enough for sixteen off-surface nodes
_CONTOUR = "#7fa0e3"
_GAP, _LABEL = 10, 16  # CSS pixels


@dataclass(frozen=True)
class StencilContours:
    """`values` are at the circle's nodes, and `step` is the spacing εh along the normal."""

    stencil: LocalStencil
    values: Floats
    step: float

    def lines(self, half_width: float, half_height: float) -> tuple[list[Floats], list[Floats]]:
        """The contour lines in a window on the centre node, and the line through that node."""
        centre = self.stencil.surface_nodes[0]
        x = centre[0] + np.linspace(-half_width, half_width, _GRID)
        y = centre[1] + np.linspace(-half_height, half_height, _GRID)
        heights = self.stencil.interpolant(self.values, np.stack(np.meshgrid(x, y), axis=-1))
        tracer: Any = contourpy.contour_generator(x, y, heights, line_type="ChunkCombinedNan")
        # Levels at quantiles fill the window evenly, however steep its corners are.
        levels = np.quantile(heights, np.linspace(0, 1, _LEVELS + 2)[1:-1])
        own = self.values[self.stencil.neighbours[0]]
        traced = [tracer.lines(level)[0][0] for level in (*levels, own)]
        return (
            [line for line in traced[:-1] if line is not None],
            [line for line in traced[-1:] if line is not None],
        )


class ContourPlot:
    def __init__(self) -> None:
        self._figure: Figure | None = None

    def draw(self, figure: Figure, contours: StencilContours) -> None:
        if figure is not self._figure:
            self._figure = figure
            self._whole, self._zoom = _Window(figure, 3.6), _Window(figure, 5.5)
            self._weights = _Weights(figure)
        width, height = css_size(figure)
        left = min(height, 0.46 * width)
        right, lower = width - left - _GAP - 1, 0.47 * height
        stencil = contours.stencil
        nodes = np.vstack([stencil.surface_nodes, stencil.normal_nodes])
        reach = 1.08 * np.abs(nodes - nodes[0]).max() / min(left, height)
        self._whole.draw(contours, (1, 1, left, height - 2), reach, "Contours of the interpolant")
        box = (left + _GAP, lower + _GAP / 2, right, height - lower - _GAP / 2 - 1)
        closer = _ZOOM_REACH * contours.step / right
        title = f"Zoom on the centre, ×{reach / closer:.0f}" if reach > 2 * closer else "The centre"
        self._zoom.draw(contours, box, closer, title)
        self._whole.outline(*self._zoom.axes.viewLim.bounds)
        self._weights.draw(stencil, (left + _GAP, 1, right, lower - _GAP / 2))


def _framed_axes(figure: Figure) -> Any:
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    frame = Rectangle((0, 0), 1, 1, transform=axes.transAxes, fill=False, ec=LINE, lw=0.75)
    frame.set(clip_on=False, zorder=9)
    axes.add_artist(frame)
    return axes


def _label(axes: Any, x: float, y: float, text: str = "", **style: Any) -> Any:
    style = {"color": MUTED, "size": 8.2, "va": "top", "zorder": 8, **style}
    backing = {"fc": "white", "ec": "none", "pad": 1.5, "alpha": 0.9}
    return axes.text(x, y, text, transform=axes.transAxes, bbox=backing, **style)


class _Window:
    def __init__(self, figure: Figure, dot: float) -> None:
        axes = self.axes = _framed_axes(figure)
        self._lines = axes.add_collection(LineCollection([], colors=_CONTOUR, linewidths=0.8))
        self._own = axes.add_collection(LineCollection([], colors=BLUE, linewidths=1.7))
        axes.add_artist(Circle((0, 0), 1, fill=False, ec=INK, lw=1, zorder=3))
        (self._normal,) = axes.plot([], [], color=ORANGE, lw=0.9, dashes=(4, 3), zorder=3)
        dots = {"ls": "", "marker": "o", "mec": "white", "mew": 0.5, "zorder": 4}
        (self._surface,) = axes.plot([], [], color=INK, ms=dot + 1, **dots)
        (self._off,) = axes.plot([], [], color=ORANGE, ms=dot + 1, **dots)
        (self._centre,) = axes.plot([], [], color=RED, ms=dot + 2, **dots)
        self._outline = axes.add_artist(
            Rectangle((0, 0), 0, 0, fill=False, ec=INK, lw=0.6, zorder=5)
        )
        self._title = _label(axes, 0.025, 0.97)
        self._normal_label = _label(axes, 0.975, 0.44, "normal", color="#a85a00", ha="right")

    def draw(
        self, contours: StencilContours, box: tuple[float, ...], scale: float, title: str
    ) -> None:
        """`box` is in CSS pixels, and half the window is `scale` times its size."""
        stencil, (width, height) = contours.stencil, box[2:]
        centre = stencil.surface_nodes[0]
        half = scale * np.array([width, height])
        self.axes.set_position(place(self.axes.figure, *box))
        self.axes.set_xlim(centre[0] - half[0], centre[0] + half[0])
        self.axes.set_ylim(centre[1] - half[1], centre[1] + half[1])
        for collection, lines in zip((self._lines, self._own), contours.lines(*half), strict=True):
            collection.set_segments(lines)
        self._normal.set_data(*np.outer(centre, [1 - 2 * half[0], 1 + 2 * half[0]]))
        self._surface.set_data(*stencil.surface_nodes.T)
        self._off.set_data(*stencil.normal_nodes.T)
        self._centre.set_data(*centre[:, None])
        self._title.set(text=title, position=(6 / width, 1 - 5 / height))

    def outline(self, *bounds: float) -> None:
        self._outline.set_bounds(*bounds)


class _Weights:
    """Bars for the weights before and after folding, as long as the root of each one's size."""

    def __init__(self, figure: Figure) -> None:
        axes = self.axes = _framed_axes(figure)
        axes.set_xlim(0, 1)
        axes.plot([0.02, 0.6, np.nan, 0.65, 0.98], [0] * 5, color=LINE, lw=0.75)
        self._bars = axes.add_collection(LineCollection([], capstyle="butt", zorder=3))
        self._titles = [_label(axes, 0.025, 0.97, "Weights"), _label(axes, 0.65, 0.97, "folded")]

    def draw(self, stencil: LocalStencil, box: tuple[float, ...]) -> None:
        self.axes.set_position(place(self.axes.figure, *box))
        self.axes.set_ylim(-1.08, 1.08 + 2.2 * _LABEL / max(box[3] - _LABEL, 1))
        for title in self._titles:
            title.set_y(1 - 5 / box[3])
        x, y = stencil.surface_nodes.T
        order = np.argsort(np.arctan2(y, x))
        colours = [RED if node == 0 else INK for node in order]
        before = np.concatenate([stencil.surface_weights[order], [0], stencil.normal_weights])
        places = np.concatenate(
            [np.linspace(0.04, 0.58, len(before)), np.linspace(0.66, 0.97, len(order))]
        )
        # Each side has its own scale: the off-surface weights grow as 1/ε².
        lengths = np.concatenate([_rooted(before), _rooted(stencil.weights[order])])
        ends = np.stack(
            [np.column_stack([places, 0 * places]), np.column_stack([places, lengths])], 1
        )
        self._bars.set(
            segments=ends,
            color=[*colours, *[ORANGE] * (1 + len(stencil.normal_weights)), *colours],
            linewidth=min(0.19 * box[2] / len(order), 5),
        )


def _rooted(weights: Floats) -> Floats:
    return np.sign(weights) * np.sqrt(np.abs(weights) / np.abs(weights).max())
