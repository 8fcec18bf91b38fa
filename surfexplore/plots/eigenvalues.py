"""A spectrum in the complex plane, with the unstable half marked."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from surfexplore.plots.canvas import BLUE, MUTED, PALE_RED, RED, css_size, place
from surfexplore.runtime.arrays import Complexes


class SpectrumPlot:
    """Keeps its artists between pictures, which halves the time to draw one."""

    def __init__(self) -> None:
        self._figure: Figure | None = None

    def draw(self, figure: Figure, eigenvalues: Complexes, tolerance: float, label: str) -> None:
        """Real parts above `tolerance` are marked as growing. `label` may have two lines."""
        if figure is not self._figure:
            self._make(figure)
        width, height = css_size(figure)
        axes = self._axes
        axes.set_position(place(figure, 46, 20, width - 48, height - 22))
        growing = eigenvalues.real > tolerance
        self._decaying.set_data(eigenvalues.real[~growing], eigenvalues.imag[~growing])
        self._decaying.set_markersize(2.2 if len(eigenvalues) > 400 else 4.2)
        self._growing.set_data(eigenvalues.real[growing], eigenvalues.imag[growing])
        radius = float(np.abs(eigenvalues).max(initial=0)) or 1.0
        right = max(0.17 * radius, 1.1 * eigenvalues.real.max(initial=0))
        top = max(1.45 * np.abs(eigenvalues.imag).max(initial=0), 0.01 * radius)
        axes.set_xlim(min(1.05 * eigenvalues.real.min(initial=0), -0.2 * radius), right)
        axes.set_ylim(-top, top)
        self._half.set_width(right)
        for text, line in zip(self._labels, label.partition("\n")[::2], strict=True):
            text.set_text(line)

    def _make(self, figure: Figure) -> None:
        self._figure = figure
        axes = self._axes = figure.add_axes((0, 0, 1, 1))
        self._half = axes.axvspan(0, 1, color=PALE_RED, lw=0)
        axes.axvline(0, color=RED, lw=0.75)
        (self._decaying,) = axes.plot([], [], "o", color=BLUE, mew=0, alpha=0.8)
        (self._growing,) = axes.plot([], [], "x", color=RED, ms=6, mew=1.5)
        for axis, count in ((axes.xaxis, 5), (axes.yaxis, 3)):
            axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))
        corner: dict[str, Any] = {"transform": axes.transAxes, "color": MUTED, "size": 8.2}
        axes.text(0.012, 0.99, "Im λ", va="top", **corner)
        axes.text(0.992, 0.03, "Re λ", ha="right", **corner)
        axes.text(0.992, 0.97, "growth", ha="right", va="top", **corner).set_color(RED)
        self._labels = [
            axes.text(0.47, 0.99, "", ha="center", va="top", **corner),
            axes.text(0.47, 0.03, "", ha="center", **corner),
        ]
        # Placing labels and titles that are not there would measure every tick again.
        axes.xaxis.set_label_coords(0, 0)
        axes.yaxis.set_label_coords(0, 0)
        axes.set_title("", y=1)


def _short(value: float) -> str:
    text = (
        f"{value:g}" if abs(value) < 1e4 else f"{value:.2g}".replace("e+0", "e").replace("e+", "e")
    )
    return text.replace("-", "−")
