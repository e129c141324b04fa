"""Writes an invented program folder of any size: 60 days of 15-minute readings, and six events in July."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

MONTH = "2015-07"
FIRST_DAY, DAYS = date(2015, 6, 2), 60
EVENT_DAYS = [date(2015, 7, day) for day in (8, 9, 15, 21, 28, 29)]
EVENT_HOURS = range(14, 18)
ZONES = ("PGF1", "PGEB", "PGSB", "PGST")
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
        folder.mkdir(parents=True)
        for name, rows in self._tables().items():
            pl.DataFrame(rows).write_csv(folder / f"{name}.csv")
        self.write_readings(folder / "readings.csv", order)
        return folder

    def _tables(self) -> dict[str, list[dict[str, Any]]]:
        codes = self.codes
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
                | {"aggregator": code, "approved_on": "2015-04-01"}
                for n, sa_id, code, zone in members
            ],
            "nominations": [
                {"month": MONTH, "aggregator": code, "nomination": zone, **product, "zone": zone, "sa_id": sa_id}
                | {"nominated_kw": group_kw, "expected_kw": expected_kw, "day_of_adjustment": "yes" if n % 3 else "no"}
                for n, sa_id, code, zone in members
            ],
            "events": [{"date": day, **hours, **product, "zones": "all", "test": "no"} for day in EVENT_DAYS],
            "gas_prices": [{"date": day, "usd_per_mmbtu": "3.25"} for day in EVENT_DAYS],
            "ex_post_prices": [
                {"interval_start": f"{day}T{hour}:00:00-07:00", "usd_per_mwh": "95.50"}
                for day in EVENT_DAYS
                for hour in EVENT_HOURS
            ],
        }

    def write_readings(self, path: Path, order: Order = "by meter", seed: int = 1) -> Path:
        days = [FIRST_DAY + timedelta(days=n) for n in range(DAYS)]
        quarters = [(day, hour, minute) for day in days for hour in range(24) for minute in range(0, 60, 15)]
        stamps = pl.Series([f"{day}T{hour:02}:{minute:02}:00-07:00" for day, hour, minute in quarters])
        shape = np.array([1 if day.weekday() < 5 and 7 <= hour < 19 else 0.55 for day, hour, _ in quarters])
        shape *= [0.85 if day in EVENT_DAYS and hour in EVENT_HOURS else 1 for day, hour, _ in quarters]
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
