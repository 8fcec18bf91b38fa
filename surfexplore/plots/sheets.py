"""Several pictures under their titles, as one picture."""

import io
import textwrap
from collections.abc import Sequence

from PIL import Image

from surfexplore.plots.canvas import MUTED, blank_figure, drawing, place, png_of

_WIDTH, _TITLE, _LINE, _GAP = 540, 28, 16, 16  # CSS pixels


def contact_sheet(cards: Sequence[tuple[str, Sequence[bytes], str]]) -> bytes | None:
    """A PNG of cards, each a title, PNGs and some words, in up to two columns."""
    cells = [
        (title, Image.open(io.BytesIO(png)) if png else None, textwrap.fill(words, 84))
        for title, pictures, text in cards
        for png, words in zip(pictures or [b""], [text, *[""] * len(pictures)], strict=False)
        if png or words
    ]
    if not cells:
        return None
    bottoms, placed = [0.0] * min(len(cells), 2), []
    for title, image, words in cells:
        column = bottoms.index(min(bottoms))
        height = _WIDTH * image.height / image.width if image else 0
        placed.append((column * (_WIDTH + _GAP), bottoms[column], height, title, image, words))
        bottoms[column] += _TITLE + height + _LINE * len(words.splitlines()) + _GAP
    across, down = len(bottoms) * (_WIDTH + _GAP), max(bottoms)
    with drawing():
        figure = blank_figure((across / 96, down / 96))
        for left, top, height, title, image, words in placed:
            x, below = (left + 4) / across, down - top - _TITLE - height
            figure.text(x, 1 - (top + 6) / down, title, size=11, weight="bold", va="top")
            figure.text(x, (below - 4) / down, words, color=MUTED, va="top", parse_math=False)
            if image:
                axes = figure.add_axes(place(figure, left, below, _WIDTH, height))
                axes.imshow(image, interpolation="lanczos")
                axes.set_axis_off()
        return png_of(figure)
