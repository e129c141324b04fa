"""Writes an invented program folder of any size: 60 days of 15-minute readings, and six events in July."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from tariff.months import PACIFIC, pacific

MONTH = "2015-07"
FIRST_DAY, DAYS = date(2015, 6, 2), 60
EVENT_DAYS = [date(2015, 7, day) for day in (8, 9, 15, 21, 28, 29)]
EVENT_HOURS = range(14, 18)
PAST_EVENT_DAYS = [
    next(day for n in range(7) if (day := date(year, month, 7 + 7 * week + n)).weekday() == weekday)
    for year, months in ((2013, range(7, 11)), (2014, range(5, 11)), (2015, [5]))
    for month in months
    for week in range(3)
    for weekday in (1, 2)
]
ZONES = ("PGF1", "PGEB", "PGSB", "PGST")
QUARTER = timedelta(minutes=15)
ROWS_AT_ONCE = 2_000_000
Order = Literal["by meter", "by time", "shuffled"]
ORDERS: tuple[Order, ...] = ("by meter", "by time", "shuffled")


@dataclass(frozen=True)
class Program:
    sas: int
    aggregators: int = 1
    prefix: int = 1  # keeps two programs' SAs and aggregators apart

    @property
    def codes(self) -> list[str]:
        return [f"A{self.prefix}N{n}" for n in range(self.aggregators)]

    @property
    def sa_ids(self) -> list[str]:
        return [f"{self.prefix:02}{n:08}" for n in range(self.sas)]

    def write(self, folder: Path, order: Order = "by meter") -> Path:
        self.write_tables(folder, EVENT_DAYS)
        self.write_readings(folder / "readings.csv", order)
        return folder

    def write_tables(self, folder: Path, event_days: Sequence[date]) -> Path:
        """All but the readings, with nominations for each month that has an event."""
        folder.mkdir(parents=True)
        for name, rows in self._tables(event_days).items():
            pl.DataFrame(rows).write_csv(folder / f"{name}.csv")
        return folder

    def _tables(self, event_days: Sequence[date]) -> dict[str, list[dict[str, Any]]]:
        codes, months = self.codes, sorted({f"{day:%Y-%m}" for day in event_days})
        members = [
            (n, sa_id, codes[n % len(codes)], ZONES[n // len(codes) % len(ZONES)])
            for n, sa_id in enumerate(self.sa_ids)
        ]
        expected_kw = 20
        group_kw = expected_kw * (self.sas // len(codes) // len(ZONES))
        product = {"option": "day-of", "product": "1-4"}
        hours = {"start": f"{EVENT_HOURS.start}:00", "end": f"{EVENT_HOURS.stop}:00"}
        return {
            "aggregators": [{"code": code, "name": f"Example {code}", "kind": "aggregator"} for code in codes],
            "service_agreements": [
                {"sa_id": sa_id, "customer": f"Example {code} {n // 20}", "site_name": f"Site {n}"}
                | {"meter_number": f"M{sa_id}", "rate_schedule": "E-19", "service_type": "bundled", "zone": zone}
                | {"aggregator": code, "approved_on": "2013-04-01"}
                for n, sa_id, code, zone in members
            ],
            "nominations": [
                {"month": month, "aggregator": code, "nomination": zone, **product, "sa_id": sa_id}
                | {"zone": zone if month > "2014" else ""}
                | {
                    "nominated_kw": group_kw,
                    "expected_kw": expected_kw,
                    "day_of_adjustment": "yes" if n % 3 or month < "2014" else "no",
                }
                for month in months
                for n, sa_id, code, zone in members
            ],
            "events": [{"date": day, **hours, **product, "zones": "all", "test": "no"} for day in event_days],
            "gas_prices": [{"date": day, "usd_per_mmbtu": "3.25"} for day in event_days],
            "ex_post_prices": [
                {"interval_start": f"{day}T{hour}:00:00-07:00", "usd_per_mwh": "95.50"}
                for day in event_days
                for hour in EVENT_HOURS
            ],
        }

    def write_readings(
        self, path: Path, order: Order = "by meter", seed: int = 1, first_day: date = FIRST_DAY, days: int = DAYS
    ) -> Path:
        start, end = (pacific(first_day + timedelta(days=n)).astimezone(UTC) for n in (0, days))
        quarters = [(start + n * QUARTER).astimezone(PACIFIC) for n in range((end - start) // QUARTER)]
        stamps, called = pl.Series([each.isoformat() for each in quarters]), {*EVENT_DAYS, *PAST_EVENT_DAYS}
        shape = np.array([1 if each.weekday() < 5 and 7 <= each.hour < 19 else 0.55 for each in quarters])
        shape *= [0.85 if each.date() in called and each.hour in EVENT_HOURS else 1 for each in quarters]
        ids, usual_wh = pl.Series(self.sa_ids), np.random.default_rng(0).lognormal(10.2, 0.7, self.sas)
        noise = np.random.default_rng(seed)
        with path.open("wb") as file:
            file.write(b"sa_id,interval_start,kwh\n")
            for sa, quarter in self._cells(len(quarters), order):
                wh = np.rint(usual_wh[sa] * shape[quarter] * noise.normal(1, 0.05, len(sa)))
                rows = pl.DataFrame({"a": ids.gather(sa), "b": stamps.gather(quarter), "c": wh / 1000})
                rows.write_csv(file, include_header=False, float_precision=3)
        return path

    def _cells(self, quarters: int, order: Order) -> Iterator[tuple[Any, Any]]:
        total = self.sas * quarters
        shuffled = np.random.default_rng(0).permutation(total) if order == "shuffled" else None
        for start in range(0, total, ROWS_AT_ONCE):
            rows = np.arange(start, min(start + ROWS_AT_ONCE, total))
            rows = rows if shuffled is None else shuffled[rows]
            yield (rows % self.sas, rows // self.sas) if order == "by time" else np.divmod(rows, quarters)
