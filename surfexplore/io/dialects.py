"""Work out how a text table separates its cells and spells its numbers."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from surfexplore.errors import InputError
from surfexplore.io.contents import Options
from surfexplore.io.text import plain_number

_SEPARATORS = (";", "\t", "|", ",", " ", ":")  # " " stands for any run of blanks
_MISSING = {"", "na", "n/a", "null", "none", "-", "--", "?", ".", "missing", "-nan(ind)"}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d\d)*[, ']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?"),
}
_BRACKETS = str.maketrans("", "", "()[]{}")
_FIXED_WIDTH = re.compile(r"(\.\d+(?:[eEdD][-+]\d+)?)(?=-\d*\.)")  # as in 0.25-0.50


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str
    paired: bool = False  # unquoted decimal commas between commas: two cells make a number

    def split(self, line: str) -> list[str]:
        line = line.strip(" ")
        if line[:1] in ("(", "[", "{"):
            line = line.translate(_BRACKETS).strip(" ")
        if '"' in line:
            line = line.replace("\t", " ") if self.separator == " " else line
            try:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        elif self.separator == " ":
            cells = line.split()
            if any(cell.count(".") > 1 for cell in cells):
                cells = _FIXED_WIDTH.sub(r"\1 ", line).split()
        else:
            cells = line.split(self.separator)
        cells = [cell.strip().strip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if self.paired and len(cells) % 2 == 0 and cells and cells[0][-1:].isdecimal():
            return [f"{whole},{part}" for whole, part in zip(cells[::2], cells[1::2], strict=True)]
        return cells

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it is marked as missing, None if it is text."""
        try:
            if self.decimal == ".":
                return plain_number(cell)
            if "." not in cell and not cell.endswith(","):
                return plain_number(cell.replace(",", "."))
        except ValueError:
            pass
        if _GROUPED[self.decimal].fullmatch(cell):
            return float(re.sub(rf"[^-\d{self.decimal}]", "", cell).replace(",", "."))
        if cell.startswith('="') and cell.endswith('"'):  # a spreadsheet's way to keep digits
            return self.number(cell[2:-1])
        return math.nan if cell.lower() in _MISSING else None

    def numeric_cells(self, cells: Sequence[str]) -> tuple[int, ...]:
        values = map(self.number, cells)
        return tuple(i for i, value in enumerate(values) if value is not None and value == value)


class Layout(NamedTuple):
    dialect: Dialect
    width: int  # cells in a typical row
    numeric: tuple[int, ...]  # which of them hold numbers


def _fit(dialect: Dialect, sample: Sequence[str]) -> tuple[int, Layout]:
    """How many numbers the dialect finds in rows of the commonest shape, and that shape."""
    shapes: Counter[tuple[int, tuple[int, ...]]] = Counter()
    for line in sample:
        cells = dialect.split(line)
        if len(numeric := dialect.numeric_cells(cells)) >= 2:
            shapes[len(cells), numeric] += 1
    if not shapes:
        return 0, Layout(dialect, 0, ())
    width, numeric = max(shapes, key=lambda shape: (shapes[shape], len(shape[1])))
    rows = sum(count for (_, found), count in shapes.items() if set(numeric) <= set(found))
    # A wrong separator leaves digits inside cells of "text".
    return rows * (len(numeric) if width == len(numeric) else len(numeric) - 1), Layout(
        dialect, width, numeric
    )


def detect(sample: Sequence[str], options: Options) -> Layout:
    """The layout that explains most of `sample`, which is lines from all over the table."""
    text = "\n".join(sample)
    separators = [options.separator] if options.separator else _SEPARATORS
    decimals = [options.decimal] if options.decimal else [".", ","]
    fits = [
        _fit(Dialect(separator, decimal), sample)
        for separator in separators
        for decimal in decimals
        if separator in text or separator == " "
    ]
    # "1,5;2,5;3,5;4,5" has numbers at its ends if cut at the commas, but only by accident.
    fits = [fit for fit in fits if fit[0] and not _cuts_numbers(fit[1], sample)]
    if not fits:
        raise InputError(
            "It has no rows of two or more numbers. Save x, y and z for each point, or state how "
            "they are written with the options separator and decimal."
        )
    layout = max(fits, key=lambda fit: fit[0])[1]
    rows = [cells for cells in map(layout.dialect.split, sample) if len(cells) == layout.width]
    rows = [cells for cells in rows if layout.dialect.numeric_cells(cells) == layout.numeric]
    if layout.dialect.separator == "," and _has_split_decimals(rows, options.decimal):
        return _fit(Dialect(",", ",", paired=True), sample)[1]
    if options.decimal is None:
        return _settle_commas(layout, [cells[i] for cells in rows for i in layout.numeric])
    return layout


def _cuts_numbers(layout: Layout, sample: Sequence[str]) -> bool:
    joined = re.compile(r"[-+.\deE]*\d\s*[;|\t]\s*[-+]?\d[-+.\deE]*")
    dialect = layout.dialect
    spoilt = sum(any(map(joined.fullmatch, dialect.split(line))) for line in sample)
    return spoilt > len(sample) / 2


def _has_split_decimals(rows: list[list[str]], decimal: str | None) -> bool:
    if decimal == "." or len(rows[0]) % 2 or len(rows[0]) < 4:
        return False
    wholes = [cell for cells in rows for cell in cells[::2]]
    parts = [cell for cells in rows for cell in cells[1::2]]
    if not all(re.fullmatch(r"[-+]?\d+", cell) for cell in wholes) or not all(
        re.fullmatch(r"\d+(?:[eE][-+]?\d+)?", cell) for cell in parts
    ):
        return False
    if decimal == "," or "-0" in wholes or any(re.match(r"0\d", cell) for cell in parts):
        return True
    if all(len(cells[-1]) <= 3 for cells in rows) and not any("-" in cell for cell in wholes):
        return False  # whole coordinates and colours
    raise InputError(
        f"The row {','.join(rows[0])[:60]!r} could be {len(rows[0])} whole numbers, or "
        f"{len(rows[0]) // 2} numbers with decimal commas. Set the option decimal to '.' or ','."
    )


def _settle_commas(layout: Layout, cells: list[str]) -> Layout:
    """In 1,234 the comma may mark decimals or thousands."""
    with_comma = [cell for cell in cells if "," in cell]
    if not with_comma or any("." in cell or cell.count(",") > 1 for cell in cells):
        return layout
    grouped = all(_GROUPED["."].fullmatch(cell) for cell in with_comma)
    if grouped and any("," not in cell and cell.strip("-0") for cell in cells):
        raise InputError(
            f"The comma in {with_comma[0]!r} could mark decimals or thousands. "
            "Set the option decimal to ',' or '.'."
        )
    return layout._replace(dialect=Dialect(layout.dialect.separator, ","))
