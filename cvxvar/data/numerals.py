"""Numbers as people write them: decimal commas, grouped digits and marks for missing values."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cvxvar.arrays import Floats
from cvxvar.data.cells import counted, is_date, is_missing, is_value
from cvxvar.data.tables import Table

_SIGNS = str.maketrans("\u2212\u2013\uff0d\uff0e\uff0c\u2019", "---.,'")
_SPELLING = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)


def read_numbers(table: Table, columns: Sequence[int], *, degrees: bool = False) -> Floats:
    """These columns as an array of shape (rows, columns), with NaN for missing values.

    One decimal mark holds for all of them. ``degrees`` says that no value reaches a thousand.
    """
    values = np.empty((len(table.rows), len(columns)))
    written = [i for i, j in enumerate(columns) if table.columns[j].dtype == object]
    for i, j in enumerate(columns):
        if table.columns[j].dtype != object:
            values[:, i] = table.columns[j]
    if written:
        values[:, written] = _parse(table, [columns[i] for i in written], degrees)
    if (code := _number(str(table.options.missing), ".")) is not None:
        values[values == code] = np.nan
    if np.isinf(values).any():
        row, i = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"{table.at(row)}, column {table.header[columns[i]]!r}: the value is infinite. "
            "Correct it, or leave the cell empty."
        )
    return values


def blank_codes(values: Floats, table: Table) -> None:
    """Set codes such as -999 to NaN where they lie far below every other value."""
    if table.options.missing is not None:
        return
    low = values[values < _CODES[0] / 2]
    coded = np.isin(low.astype(np.float32), np.array(_CODES, dtype=np.float32))
    floor = low[~coded].min(initial=0)
    for code in np.unique(low[coded]):
        if code < 2 * floor:
            found = values == code
            values[found] = np.nan
            table.notes.append(
                f"Read {counted(int(found.sum()), 'value')} of {code:g} in {table.name} as "
                "missing. If that is a real value, pass missing='NA'."
            )


def is_text(table: Table, column: int) -> bool:
    """Whether a column holds words or dates, and nothing that was meant as a number."""
    cells = table.columns[column]
    if cells.dtype != object:
        return False
    if is_value(cells[0]) and not is_date(cells[0]):
        return False
    mark = table.options.missing
    found = [text for text in pd.unique(cells) if not is_missing(text) and text != mark]
    return bool(found) and not any(is_value(text) and not is_date(text) for text in found)


def _parse(table: Table, columns: list[int], degrees: bool) -> Floats:
    cells = np.column_stack([table.columns[j] for j in columns])
    codes, texts = pd.factorize(cells.ravel())
    options = table.options

    def place(i: int) -> str:
        row, column = divmod(int(np.argmax(codes == i)), len(columns))
        return f"row {table.rows[row]}, column {table.header[columns[column]]!r}"

    def read(mark: str) -> tuple[Floats, list[int]]:
        found = [_number(text, mark) for text in texts]
        unread = [i for i, x in enumerate(found) if x is None and not absent(texts[i])]
        return np.array(found, dtype=float), unread

    def absent(text: str) -> bool:
        return is_missing(text) or text == str(options.missing)

    mark = options.decimal or "."
    values, unread = read(mark)
    if not options.decimal and (table.separator == ";" or any("," in text for text in texts)):
        other, other_unread = read(",")
        only_comma = sorted(set(unread) - set(other_unread))
        only_point = sorted(set(other_unread) - set(unread))
        if only_comma and only_point:
            i, j = only_comma[0], only_point[0]
            raise ValueError(
                f"{table.name} mixes decimal marks: {texts[i]!r} in {place(i)}, but {texts[j]!r} "
                f"in {place(j)}. Use one mark throughout."
            )
        differ = np.flatnonzero(np.abs(values - other) > 0)
        comma = bool(only_comma)
        if len(differ) and not only_comma and not only_point:
            i = int(differ[0])
            comma = "," in texts[i]
            if not degrees and not (comma and table.separator == ";"):
                raise ValueError(
                    f"{table.name}, {place(i)}: {texts[i]!r} could be {values[i]:g} or "
                    f"{other[i]:g}."
                    + options.hint("Name the decimal mark with decimal='.' or decimal=','.")
                )
        if comma:
            values, unread = other, other_unread
            table.notes.append(f"Read the commas in the numbers of {table.name} as decimal marks.")
    if unread:
        text = texts[unread[0]]
        more = int(np.isin(codes, unread).sum()) - 1
        advice = (
            "Give decimal degrees, negative to the west and south."
            if degrees
            else (
                "Correct it." + options.hint(f"If it marks a missing value, pass missing={text!r}.")
            )
        )
        raise ValueError(
            f"{table.name}, {place(unread[0])}: {text!r} is not a number"
            + (f" under decimal={mark!r}" if options.decimal else "")
            + (f" (and {counted(more, 'more such cell')})" if more else "")
            + f". {advice}"
        )
    values[texts == str(options.missing)] = math.nan
    return values[codes].reshape(cells.shape)


def _number(text: str, mark: str) -> float | None:
    if mark == "." and "_" not in text:
        try:
            return float(text)
        except ValueError:
            pass
    text = text.translate(_SIGNS)
    if not _SPELLING[mark].fullmatch(text):
        return None
    for group in (" ", "'", "," if mark == "." else "."):
        text = text.replace(group, "")
    try:
        return float(text.replace(mark, "."))
    except ValueError:
        return None
