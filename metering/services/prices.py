"""Gas and ex-post prices, by form or by file."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from statistics import median_low
from typing import Any, NamedTuple

from django.db import models

from core import audit, corrections, inputs
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.tables.rows import Column, Loaded, Row, Sheet, read_rows
from core.tables.sources import Source
from core.tables.table import key
from core.tables.times import parse_date, parse_stamp
from core.templatetags.figures import counted, day, moment, number
from metering.models import ExPostPrice, GasPrice
from tariff.months import PACIFIC, pacific, pacific_date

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
    Column("data_item", synonyms=("xml_data_item",), default="", example=None),
    Column("node", synonyms=("node_id", "location", "pnode", "apnode", "resource_name"), default="", example=None),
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


def _rows_of_prices(sheet: Sheet) -> list[Row]:
    """Every CAISO report has the same column of values, so only its other columns show whether they are prices."""
    rows = [row for row in sheet if row["lmp_type"].upper() == "LMP" and row["data_item"].upper() in ("", "LMP_PRC")]
    if sheet.rows and not rows:
        first = sheet.rows[0]
        held = ", ".join(sorted({row["data_item"] or row["lmp_type"] for row in sheet})[:5])
        kind = "a load report" if re.search("FCST|LOAD|_MW", held) else "another report, or only some parts of a price"
        sheet.problems.append(first.problem("data_item", f"The file has no LMP rows. It is {kind}: {held}."))
    elif rows and key(rows[0].headings["usd_per_mwh"]) == "mw" and not {"lmp_type", "data_item"} & {*rows[0].headings}:
        sheet.problems.append(rows[0].problem("usd_per_mwh", "Nothing shows that these MW are prices, and not a load."))
    if own := [row for row in rows if row["node"].upper() == PGE_NODE]:
        rows = own
    if left_out := len(sheet.rows) - len(rows):
        sheet.notes.append(f"Rows of other nodes, or of a price's parts, were passed over: {left_out:,}.")
    return rows


def _describe(first: Row, sheet: Sheet) -> None:
    node, market = first["node"], first["market"]
    if node or market:
        sheet.notes.append(f"Node: {node or 'not named'}. Market: {market or 'not named'}.")
    if node and node.upper() != PGE_NODE:
        whose = "another utility's" if re.search("SCE|SDGE|VEA", node.upper()) else "not PG&E's"
        sheet.notes.append(f"{node} is {whose} node. PG&E's is {PGE_NODE}.")
    if re.search("DAM|DAY.?AHEAD|RUC", market.upper()):
        sheet.notes.append(f"{market} is the day-ahead market, and ex-post prices are those of the real-time one.")


def _extent(prices: Mapping[Any, Fraction], each: str, unit: str) -> str:
    (first, last), low, high = _reach(prices), min(prices.values()), max(prices.values())
    dates = f"{counted(len(prices), each)}, {day(first)} to {day(last)}"
    return f"{dates}, from ${number(low, 2)} to ${number(high, 2)}/{unit}."


def ex_post_prices_in(sheet: Sheet) -> dict[datetime, Fraction]:
    """Each hour's mean. An hour that lacks some of its 5- or 15-minute prices is left out, with a note."""
    rows = _rows_of_prices(sheet)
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
    if whole:
        _describe(rows[0], sheet)
    return whole


class _Series(NamedTuple):
    model: type[models.Model]
    field: str
    noun: str

    def stored(self, **lookups: Any) -> dict[Any, Fraction]:
        return dict(self.model._default_manager.filter(**lookups).values_list("pk", self.field))

    def named(self, when: date) -> str:
        return f"The {self.noun} for {moment(when) if isinstance(when, datetime) else day(when)}"


_GAS, _EX_POST = _Series(GasPrice, "usd_per_mmbtu", "gas price"), _Series(ExPostPrice, "usd_per_mwh", "ex-post price")
_NEAR, _NEIGHBOURS, _MOST_DOUBTS = timedelta(days=45), 3, 20
_SUSPECT_FACTOR = 8  # a slipped decimal point is tenfold, give or take the market


def _reach(whens: Collection[date]) -> tuple[date, date]:
    days = [pacific_date(when) if isinstance(when, datetime) else when for when in whens]
    return min(days), max(days)


def _question(series: _Series, prices: Mapping[Any, Fraction], replaced: Mapping[Any, Fraction]) -> None:
    known = series.stored(pk__range=(min(prices) - _NEAR, max(prices) + _NEAR))
    times, doubts = sorted(known), []
    for when, price in sorted(prices.items()):
        at = bisect_left(times, when)
        beside = [known[each] for each in times[max(at - _NEIGHBOURS, 0) : at + 1 + _NEIGHBOURS] if each != when]
        usual = median_low(beside) if beside else replaced.get(when, Fraction(0))
        if usual > 0 and price > 0 and not usual / _SUSPECT_FACTOR < price < usual * _SUSPECT_FACTOR:
            doubts.append(
                f"{series.named(when)} is ${number(price, 7)}, and those near it are about ${number(usual, 2)}."
            )
    for question in doubts[:_MOST_DOUBTS]:
        corrections.doubt(question)


def _save(series: _Series, prices: Mapping[Any, Fraction], loaded: Loaded, from_file: bool) -> list[date]:
    """Returns the times whose price changed."""
    stored, retracted = series.stored(pk__range=(min(prices), max(prices))) if prices else {}, corrections.Retractions()
    news = {when: price for when, price in prices.items() if stored.get(when) != price}
    for when in [when for when, price in news.items() if from_file and (series.noun, when, price) in retracted]:
        said = f"${number(news.pop(when), 7)}, which was corrected or voided, and is not brought back."
        loaded.notes.append(f"{series.named(when)} is given as {said}")
    added = [series.model(when, price) for when, price in news.items() if when not in stored]
    loaded.count(len(series.model._default_manager.bulk_create(added)), series.noun, "added")
    for when in sorted(news.keys() & stored.keys()):
        series.model._default_manager.filter(pk=when).update(**{series.field: news[when]})
        corrections.retract(series.noun, when, stored[when])
        loaded.changes.append(
            f"{series.named(when)} changes from ${number(stored[when], 7)} to ${number(news[when], 7)}."
        )
    if news:
        _question(series, news, stored)
    return list(news)


@in_turn()
def save_prices(
    gas: Mapping[date, Fraction],
    ex_post: Mapping[datetime, Fraction],
    by: Actor,
    reason: str = "",
    *,
    from_file: bool = False,
) -> Loaded:
    loaded = Loaded()
    changed = _save(_GAS, gas, loaded, from_file)
    changed += _save(_EX_POST, {start.astimezone(UTC): price for start, price in ex_post.items()}, loaded, from_file)
    if changed:
        inputs.changed(*_reach(changed))
        said = " ".join(loaded.changes)
        audit.record(by, "Prices entered", corrections.with_reason(said, reason) if reason else said)
    return loaded


@in_turn()
def void_prices(when: date, by: Actor, reason: str, *, gas: bool, ex_post: bool, move_to: date | None = None) -> str:
    """Takes back a day's prices or, where they were entered on the wrong day, moves them."""
    hours = {"pk__gte": pacific(when), "pk__lt": pacific(when, 24)}
    found = _GAS.stored(pk=when) if gas else {}, _EX_POST.stored(**hours) if ex_post else {}
    if not any(found):
        raise Refusal(f"{day(when)} has no such price.")
    if move_to == when:
        raise Refusal(Problem("They are on this day already.", column="move_to"))
    said = []
    for series, prices in zip((_GAS, _EX_POST), found, strict=True):
        series.model._default_manager.filter(pk__in=prices).delete()
        corrections.retract_all((series.noun, at, price) for at, price in prices.items())
        said += [f"{series.named(at)}, ${number(price, 7)}, is void." for at, price in sorted(prices.items())]
    inputs.changed(when, when)
    audit.record(by, "Prices voided", corrections.with_reason("\n".join(said), reason))
    if move_to is None:
        return f"The prices of {day(when)} are void."
    moved = {pacific(move_to, start.astimezone(PACIFIC).hour): price for start, price in found[1].items()}
    save_prices({move_to: found[0][when]} if found[0] else {}, moved, by, reason)
    return f"The prices of {day(when)} are moved to {day(move_to)}."


def load_gas_prices(source: Source, by: Actor) -> Loaded:
    prices = gas_prices_in(sheet := read_rows(source, GAS_COLUMNS))
    refuse_if(sheet.problems)
    loaded = save_prices(prices, {}, by, from_file=True)
    sheet.notes += [_extent(prices, "day", "MMBtu")] if prices else []
    return Loaded(loaded.changes, sheet.notes + loaded.notes)


def load_ex_post_prices(source: Source, by: Actor) -> Loaded:
    prices = ex_post_prices_in(sheet := read_rows(source, EX_POST_COLUMNS))
    refuse_if(sheet.problems)
    loaded = save_prices({}, prices, by, from_file=True)
    sheet.notes += [_extent(prices, "hour", "MWh")] if prices else []
    return Loaded(loaded.changes, sheet.notes + loaded.notes)
