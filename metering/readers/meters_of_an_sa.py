"""Where a table names both the SA and the meter: one meter may replace another, but two may not run at once."""

from collections import defaultdict
from itertools import pairwise

import polars as pl

from metering.readers.records import Reading
from tariff.exact import Integers


class MetersOfAnSa:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._names: dict[str, int] = {}
        self._spans: dict[int, dict[int, tuple[int, int]]] = defaultdict(dict)

    def number(self, text: str) -> int:
        return self._names.setdefault(text.upper().lstrip("0"), len(self._names))

    def note(self, sas: Integers, meters: Integers, days: Integers | None, stamps: Integers) -> None:
        """A day-a-row table has only `days`, and on the day of a change both meters have a row."""
        rows = pl.DataFrame({"sa": sas, "meter": meters, "at": stamps if days is None or stamps.any() else days})
        spans = rows.filter(pl.col("meter") >= 0).group_by("sa", "meter").agg(a=pl.min("at"), b=pl.max("at"))
        for sa, meter, first, last in spans.rows():
            low, high = self._spans[sa].get(meter, (first, last))
            self._spans[sa][meter] = min(low, first), max(high, last)

    def finish(self) -> None:
        sa_ids, names = list(self.reading.meters), list(self._names)
        for sa, spans in self._spans.items():
            for (one, (_, until)), (other, (since, _)) in pairwise(sorted(spans.items(), key=lambda each: each[1])):
                if since < until:
                    said = (
                        f"SA {sa_ids[sa]} has two meters at once, with the meter numbers {names[one]} and"
                        f" {names[other]}. The portal keeps one load for an SA, so add them up or leave one out."
                    )
                    self.reading.problem(said, 0, "meter")
