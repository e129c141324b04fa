"""Gas and ex-post prices, by form or by file."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db import models

from core import audit, inputs
from core.actor import Actor
from core.errors import Problem, refuse_if
from core.locks import in_turn
from core.tables.rows import Column, Loaded, Row, Sheet, read_rows
from core.tables.sources import Source
from core.tables.table import key
from core.tables.times import parse_date, parse_stamp
from core.templatetags.figures import day, moment, number
from metering.models import ExPostPrice, GasPrice
from tariff.months import PACIFIC

MOST_GAS, MOST_EX_POST = 1_000, 100_000
PGE_NODE = "DLAP_PGAE-APND"


def _within(limit: int, unit: str) -> Any:
    def parse(price: Decimal) -> Fraction:
        if abs(price) > limit:
            raise ValueError(f"{price:f} is not a possible price in {unit}. The limit is {limit:,}.")
        return Fraction(price)

    return parse


def _divisor(cell: str) -> int:
    if cell not in ("1", "3"):
        raise ValueError("This is 1, or 3 where an export wrote three times a mean that has no finite decimal form.")
    return int(cell)


gas_price, ex_post_price = _within(MOST_GAS, "$/MMBtu"), _within(MOST_EX_POST, "$/MWh")

GAS_COLUMNS = (
    Column("date", parse_date, ("day", "flow date", "gas day"), example="2015-07-14"),
    Column(
        "usd_per_mmbtu",
        gas_price,
        ("$/MMBtu", "price ($/MMBtu)", "gas price", "midpoint", "price"),
        numeric=True,
        example="3.25",
    ),
)
# An OASIS report keeps its price under MW, VALUE or PRC.
_PRICE_NAMES = ("$/MWh", "price ($/MWh)", "ex post price", "price", "lmp", "mw", "prc", "value")
EX_POST_COLUMNS = (
    Column(
        "interval_start",
        parse_stamp,
        ("intervalstarttime_gmt", "start", "hour beginning", "start time"),
        example="2015-07-14T14:00:00-07:00",
    ),
    Column("usd_per_mwh", ex_post_price, _PRICE_NAMES, numeric=True, example="87.50"),
    Column("interval_end", parse_stamp, ("intervalendtime_gmt", "end", "end time"), default=None, example=None),
    Column("divided_by", _divisor, default=1, example=None),
    Column("lmp_type", default="LMP", example=None),
    Column("node", synonyms=("node_id",), default="", example=None),
    Column("market", synonyms=("market_run_id",), default="", example=None),
)


def _distinct(rows: list[tuple[Any, Row]], column: str, problems: list[Problem]) -> dict[Any, Row]:
    first_rows: dict[Any, Row] = {}
    for when, row in rows:
        if (first := first_rows.setdefault(when, row))[column] != row[column]:
            problems.append(row.problem(column, f"Line {first.line} has another price for the same time."))
    return first_rows


def gas_prices_in(sheet: Sheet) -> dict[date, Fraction]:
    rows = _distinct([(row["date"], row) for row in sheet], "usd_per_mmbtu", sheet.problems)
    return {when: row["usd_per_mmbtu"] for when, row in rows.items()}


def _instant(row: Row, column: str, seen: set[datetime]) -> datetime:
    stamp = row[column]
    if stamp.tzinfo is None:
        zone = UTC if key(row.headings[column]).endswith("gmt") else PACIFIC
        stamp = stamp.replace(tzinfo=zone, fold=int(stamp in seen and stamp.hour == 1))
        seen.add(row[column])
    return stamp.astimezone(UTC)


def ex_post_prices_in(sheet: Sheet) -> dict[datetime, Fraction]:
    """Each hour's mean. An hour that lacks some of its 5- or 15-minute prices is left out, with a note."""
    rows = [row for row in sheet if row["lmp_type"].upper() == "LMP"]
    if any(row["node"] == PGE_NODE for row in rows):
        rows = [row for row in rows if row["node"] == PGE_NODE]
    for column in ("node", "market"):
        if other := next((row for row in rows if row[column] != rows[0][column]), None):
            said = f"The file has prices for {rows[0][column]} and for {other[column]}. Keep those of one {column}."
            sheet.problems.append(other.problem(column, said))
            return {}
    seen: set[datetime] = set()
    by_start = _distinct([(_instant(row, "interval_start", seen), row) for row in rows], "usd_per_mwh", sheet.problems)
    hours: dict[datetime, list[Fraction]] = defaultdict(list)
    for start, row in by_start.items():
        if start.minute % 5 or start.second:
            sheet.problems.append(row.problem("interval_start", "A price starts on the hour, or on a 5-minute mark."))
        hours[start.replace(minute=0)].append(row["usd_per_mwh"] / row["divided_by"])
    stated = [
        row["interval_end"].replace(tzinfo=None) - row["interval_start"].replace(tzinfo=None)
        for row in rows
        if row["interval_end"]
    ]
    lengths = {length // timedelta(minutes=1) for length in stated} & {5, 15, 30}
    step = min([next(n for n in (60, 30, 15, 5, 1) if all(start.minute % n == 0 for start in by_start)), *lengths])
    whole = {
        start: sum(prices, Fraction(0)) / len(prices) for start, prices in hours.items() if len(prices) * step == 60
    }
    if partial := sorted(set(hours) - set(whole)):
        sheet.notes.append(
            f"Hours that lack some of their {step}-minute prices are left out ({len(partial):,}), first"
            f" {moment(partial[0])}."
        )
    return whole


def _save(
    model: type[models.Model], field: str, prices: Mapping[Any, Fraction], noun: str, by: Actor, loaded: Loaded
) -> None:
    stored = model._default_manager.in_bulk(list(prices))
    new = {when: price for when, price in prices.items() if when not in stored}
    model._default_manager.bulk_create([model(when, price) for when, price in new.items()])
    before = len(loaded.changes)
    loaded.count(len(new), noun, "added")
    for when, row in sorted(stored.items()):
        if (old := getattr(row, field)) != prices[when]:
            model._default_manager.filter(pk=when).update(**{field: prices[when]})
            at = moment(when) if isinstance(when, datetime) else day(when)
            loaded.changes.append(f"The {noun} for {at} changes from ${number(old, 7)} to ${number(prices[when], 7)}.")
    if said := loaded.changes[before:]:
        inputs.changed()
        audit.record(by, "Prices entered", " ".join(said))


@in_turn()
def save_prices(gas: Mapping[date, Fraction], ex_post: Mapping[datetime, Fraction], by: Actor) -> Loaded:
    loaded = Loaded()
    _save(GasPrice, "usd_per_mmbtu", gas, "gas price", by, loaded)
    _save(
        ExPostPrice,
        "usd_per_mwh",
        {start.astimezone(UTC): p for start, p in ex_post.items()},
        "ex-post price",
        by,
        loaded,
    )
    return loaded


def load_gas_prices(source: Source, by: Actor) -> Loaded:
    prices = gas_prices_in(sheet := read_rows(source, GAS_COLUMNS))
    refuse_if(sheet.problems)
    return Loaded(save_prices(prices, {}, by).changes, sheet.notes)


def load_ex_post_prices(source: Source, by: Actor) -> Loaded:
    prices = ex_post_prices_in(sheet := read_rows(source, EX_POST_COLUMNS))
    refuse_if(sheet.problems)
    return Loaded(save_prices({}, prices, by).changes, sheet.notes)
