"""Parses whole columns of a meter table. Each distinct text is parsed once."""

import re
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import polars as pl

from core.tables.numbers import NumberStyle
from core.tables.values import check_not_an_error
from metering.packing import Mask
from metering.readers.records import BILLIONTHS
from tariff.exact import Integers

BAD = -(2**62)
GAP = BAD + 1
_GAP_MARKERS = re.compile(r"nan|n/?a|#n/a|null|none|missing|no ?data|[-–—?*.]+|-9999+(\.0+)?", re.IGNORECASE)
_MOST_REMEMBERED = 500_000
_LARGEST = 10**9  # beyond any real value in any unit, and small enough to stay within 64 bits


class Lookup:
    """Turns texts into integers by a parser, and remembers both results and errors. An error reads BAD."""

    def __init__(self, parse: Callable[[str], int], when_empty: int = BAD) -> None:
        self._parse, self._when_empty = parse, when_empty
        self._forget()

    def _forget(self) -> None:
        """polars numbers each new text, for as long as some series has that numbering. The results follow it."""
        self._texts = pl.Categories.random()
        self._numbered = pl.Series(dtype=pl.Categorical(self._texts))
        self._results = np.array([self._when_empty])  # an empty cell's stays last

    def __call__(self, column: pl.Series) -> Integers:
        if len(column) > 1000 and column.head(1000).n_unique() < 10:  # sorted by this column, so in long runs
            runs = column.rle().struct
            return np.repeat(self._look_up(runs.field("value")), runs.field("len").to_numpy())
        return self._look_up(column)

    def _look_up(self, column: pl.Series) -> Integers:
        if len(self._results) > _MOST_REMEMBERED:
            self._forget()
        numbers = column.cast(self._numbered.dtype).to_physical()
        places = (numbers.cast(pl.Int64).fill_null(-1) if numbers.has_nulls() else numbers).to_numpy()
        if new := range(len(self._results) - 1, int(places.max(initial=0)) + (numbers.count() > 0)):
            self._results = np.insert(self._results, -1, [self._attempt(str(self._texts[number])) for number in new])
        return self._results.take(places)

    def _attempt(self, text: str) -> int:
        try:
            return self._parse(text)
        except ValueError:
            return BAD

    def why(self, text: str | None) -> str:
        try:
            self._parse(text or "")
        except ValueError as error:
            return str(error) if text else "This cell is empty, and needs a value."
        return "This cell cannot be read."


class Amounts:
    """Reads numbers into billionths, cut toward zero. An empty cell or a gap marker reads GAP."""

    def __init__(self, style: NumberStyle) -> None:
        self.style = style
        self._slow = Lookup(self._parse, GAP)
        self.why = self._slow.why

    def _parse(self, text: str) -> int:
        if _GAP_MARKERS.fullmatch(text):
            return GAP
        check_not_an_error(text)
        number = self.style.parse(text)
        if abs(number) > _LARGEST:
            raise ValueError(f"“{text}” is impossibly large for a reading.")
        return int(number * Decimal(BILLIONTHS))

    def __call__(self, column: pl.Series) -> Integers:
        if not self.style.sure:
            return self._slow(column)
        pointed = column if self.style.point == "." else column.str.replace_many([",", "."], [".", ","])
        # A float holds a short decimal closely enough to recover its millionths exactly. The rest go the slow way.
        floats = pointed.cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy()
        with np.errstate(invalid="ignore", over="ignore"):
            millionths = floats * 10**6
            nearest = np.rint(millionths)
            plain: Mask = (np.abs(millionths - nearest) < 1e-4) & (floats > -9999) & (floats < 100_000)
            if (long := column.str.len_bytes() > 11).any():
                plain &= ~long.fill_null(False).to_numpy()
            result = nearest.astype(np.int64) * (BILLIONTHS // 10**6)
        if not plain.all():
            result[~plain] = self._slow(column.filter(~plain))
        return result
