"""Gas, ex-post and day-ahead prices, by form or by file."""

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
from core.rulebook import rulebook
from core.tables import values
from core.tables.rows import Column, Loaded, Row, Sheet, read_rows
from core.tables.sources import Source
from core.tables.table import key
from core.tables.times import parse_date, parse_stamp
from core.templatetags.figures import counted, day, moment, number
from enrollment.models import Zone
from metering.market_prices import day_ahead_prices
from metering.models import DayAheadPrice, ExPostPrice, GasPrice
from tariff.months import PACIFIC, pacific, pacific_date
from tariff.zones import zone_code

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


_BY_NAME = {column.name: column for column in EX_POST_COLUMNS}
DAY_AHEAD_COLUMNS = (
    _BY_NAME["interval_start"],
    Column(
        "zone", values.text(60), ("load zone", "sublap", "slap", "node", *_BY_NAME["node"].synonyms), example="PGF1"
    ),
    *(column for name, column in _BY_NAME.items() if name not in ("interval_start", "node")),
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


def _lmp_rows(sheet: Sheet) -> list[Row]:
    """Every CAISO report has the same column of values, so only its other columns show whether they are prices."""
    rows = [row for row in sheet if row["lmp_type"].upper() == "LMP" and row["data_item"].upper() in ("", "LMP_PRC")]
    if sheet.rows and not rows:
        first = sheet.rows[0]
        held = ", ".join(sorted({row["data_item"] or row["lmp_type"] for row in sheet})[:5])
        kind = "a load report" if re.search("FCST|LOAD|_MW", held) else "another report, or only some parts of a price"
        sheet.problems.append(first.problem("data_item", f"The file has no LMP rows. It is {kind}: {held}."))
    elif rows and key(rows[0].headings["usd_per_mwh"]) == "mw" and not {"lmp_type", "data_item"} & {*rows[0].headings}:
        sheet.problems.append(rows[0].problem("usd_per_mwh", "Nothing shows that these MW are prices, and not a load."))
    return rows


def _rows_of_prices(sheet: Sheet) -> list[Row]:
    rows = _lmp_rows(sheet)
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
    rows = _rows_of_prices(sheet)
    for column in ("node", "market"):
        if other := next((row for row in rows if row[column] != rows[0][column]), None):
            said = f"The file has prices for {rows[0][column]} and for {other[column]}. Keep those of one {column}."
            sheet.problems.append(other.problem(column, said))
            return {}
    if whole := _hourly(rows, sheet):
        _describe(rows[0], sheet)
    return whole


def day_ahead_prices_in(sheet: Sheet, zones: Collection[str]) -> dict[str, dict[datetime, Fraction]]:
    """By zone. An OASIS report has every utility's nodes, so a node that is not one of `zones` is passed over."""
    by_zone, rows = defaultdict(list), _lmp_rows(sheet)
    for row in rows:
        by_zone[zone_code(row["zone"])].append(row)
    if other := next((row for row in rows if not re.search("^$|DAM|DAY.?AHEAD|^DA$|IFM", row["market"].upper())), None):
        sheet.problems.append(other.problem("market", f"{other['market']} is not the day-ahead market, which is DAM."))
        return {}
    if unknown := sorted(by_zone.keys() - set(zones)):
        named = ", ".join(by_zone[code][0]["zone"] for code in unknown[:6]) + (", …" if unknown[6:] else "")
        if len(unknown) == len(by_zone):
            sheet.problems.append(rows[0].problem("zone", f"No row is for a zone of the portal. The file has {named}."))
        sheet.notes.append(f"Not among the portal's zones, so passed over: {named}.")
    found = {code: _hourly(some, sheet) for code, some in sorted(by_zone.items()) if code in zones}
    sheet.notes[:] = dict.fromkeys(sheet.notes)
    return {code: prices for code, prices in found.items() if prices}


def _hourly(rows: list[Row], sheet: Sheet) -> dict[datetime, Fraction]:
    """Each hour's mean. An hour that lacks some of its 5- or 15-minute prices is left out, with a note."""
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


class _Series(NamedTuple):
    model: type[models.Model]
    field: str
    noun: str
    zone: str = ""

    @property
    def time(self) -> str:
        return "day" if self.model is GasPrice else "start"

    def _where(self, **values: Any) -> dict[str, Any]:
        return values | ({"zone": self.zone} if self.zone else {})

    def rows(self, **lookups: Any) -> models.QuerySet[Any]:
        """The lookups are on the time."""
        on_time = {f"{self.time}__{lookup}": value for lookup, value in lookups.items()}
        return self.model._default_manager.filter(**self._where(**on_time))

    def stored(self, **lookups: Any) -> dict[Any, Fraction]:
        return dict(self.rows(**lookups).values_list(self.time, self.field))

    def new(self, when: date, price: Fraction) -> models.Model:
        return self.model(**self._where(**{self.time: when, self.field: price}))

    def named(self, when: date) -> str:
        return f"The {self.noun} for {moment(when) if isinstance(when, datetime) else day(when)}"


_GAS, _EX_POST = _Series(GasPrice, "usd_per_mmbtu", "gas price"), _Series(ExPostPrice, "usd_per_mwh", "ex-post price")


def _day_ahead(zone: str) -> _Series:
    return _Series(DayAheadPrice, "usd_per_mwh", f"{zone} day-ahead price", zone)


_NEAR, _NEIGHBOURS, _MOST_DOUBTS = timedelta(days=45), 3, 20
_SUSPECT_FACTOR = 8  # a slipped decimal point is tenfold, give or take the market


def _reach(whens: Collection[date]) -> tuple[date, date]:
    days = [pacific_date(when) if isinstance(when, datetime) else when for when in whens]
    return min(days), max(days)


def _question(series: _Series, prices: Mapping[Any, Fraction], replaced: Mapping[Any, Fraction]) -> None:
    known = series.stored(range=(min(prices) - _NEAR, max(prices) + _NEAR))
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
    stored, retracted = series.stored(range=(min(prices), max(prices))) if prices else {}, corrections.Retractions()
    news = {when: price for when, price in prices.items() if stored.get(when) != price}
    for when in [when for when, price in news.items() if from_file and (series.noun, when, price) in retracted]:
        said = f"${number(news.pop(when), 7)}, which was corrected or voided, and is not brought back."
        loaded.notes.append(f"{series.named(when)} is given as {said}")
    added = [series.new(when, price) for when, price in news.items() if when not in stored]
    loaded.count(len(series.model._default_manager.bulk_create(added)), series.noun, "added")
    for when in sorted(news.keys() & stored.keys()):
        series.rows(exact=when).update(**{series.field: news[when]})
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
    day_ahead: Mapping[str, Mapping[datetime, Fraction]] | None = None,
) -> Loaded:
    loaded = Loaded()
    changed = _save(_GAS, gas, loaded, from_file)
    for series, prices in (
        (_EX_POST, ex_post),
        *((_day_ahead(zone), some) for zone, some in (day_ahead or {}).items()),
    ):
        changed += _save(series, {start.astimezone(UTC): price for start, price in prices.items()}, loaded, from_file)
    if changed:
        inputs.changed(*_reach(changed))
        said = " ".join(loaded.changes)
        audit.record(by, "Prices entered", corrections.with_reason(said, reason) if reason else said)
    return loaded


@in_turn()
def void_prices(
    when: date,
    by: Actor,
    reason: str,
    *,
    gas: bool,
    ex_post: bool,
    move_to: date | None = None,
    day_ahead: bool = False,
) -> str:
    """Takes back a day's prices or, where they were entered on the wrong day, moves them."""
    hours = {"gte": pacific(when), "lt": pacific(when, 24)}
    zones = sorted({zone for zone, _, _ in day_ahead_prices(when, when)}) if day_ahead else []
    found = [_GAS.stored(exact=when) if gas else {}, _EX_POST.stored(**hours) if ex_post else {}]
    found += [_day_ahead(zone).stored(**hours) for zone in zones]
    if not any(found):
        raise Refusal(f"{day(when)} has no such price.")
    if move_to == when:
        raise Refusal(Problem("They are on this day already.", column="move_to"))
    said = []
    for series, prices in zip((_GAS, _EX_POST, *map(_day_ahead, zones)), found, strict=True):
        series.rows(**{"in": prices}).delete()
        corrections.retract_all((series.noun, at, price) for at, price in prices.items())
        each = [f"{series.named(at)}, ${number(price, 7)}, is void." for at, price in sorted(prices.items())]
        said += [f"{counted(len(each), series.noun)} for {day(when)}: void."] if series.zone else each
    inputs.changed(when, when)
    audit.record(by, "Prices voided", corrections.with_reason("\n".join(said), reason))
    if move_to is None:
        return f"The prices of {day(when)} are void."
    moved = [{pacific(move_to, at.astimezone(PACIFIC).hour): price for at, price in some.items()} for some in found[1:]]
    moved_gas = {move_to: found[0][when]} if found[0] else {}
    save_prices(moved_gas, moved[0], by, reason, day_ahead=dict(zip(zones, moved[1:], strict=True)))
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


def price_zones() -> set[str]:
    """A template's zones count too, so that its prices can be on record before it is copied."""
    book = rulebook()
    coming = {code for rules in (*book.rule_sets, *book.templates) if rules.zones for code in rules.zones.added}
    return coming | set(Zone.objects.values_list("code", flat=True))


def load_day_ahead_prices(source: Source, by: Actor) -> Loaded:
    prices = day_ahead_prices_in(sheet := read_rows(source, DAY_AHEAD_COLUMNS), price_zones())
    refuse_if(sheet.problems)
    loaded = save_prices({}, {}, by, from_file=True, day_ahead=prices)
    sheet.notes += [f"{zone}: {_extent(some, 'hour', 'MWh')}" for zone, some in prices.items()]
    return Loaded(loaded.changes, sheet.notes + loaded.notes)
