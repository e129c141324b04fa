"""The columns of the files that nominations reads."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from decimal import ROUND_FLOOR, Decimal

from core.tables import values
from core.tables.rows import SA_ID, Column
from core.tables.table import key
from core.tables.times import parse_date, parse_hour, parse_month, parse_time
from enrollment.columns import AGGREGATOR, aggregator_code, other_program, tenths, zone
from nominations.models.events import OUTAGE
from tariff.terms import Option, Trigger
from tariff.zones import zone_code

_option = values.one_of(Option, da=Option.DAY_AHEAD, do=Option.DAY_OF)


def _codes(cell: str) -> list[str]:
    return [code for code in re.split(r"[\s,;]+", cell) if code]


def _zones(cell: str) -> frozenset[str]:
    if key(cell) in ("all", "allzones"):
        return frozenset()
    if not (codes := frozenset(map(zone, _codes(cell)))):
        raise ValueError("Give zone codes, or “all”.")
    return codes


def minute_of_day(cell: str) -> int:
    return parse_time(cell) // timedelta(minutes=1)


def percent(cell: str) -> int:
    """Such as 10, 10% or, from a spreadsheet's cell formatted as one, 0.1."""
    if not (match := re.fullmatch(r"([0-9]{1,3}(?:[.,][0-9]{1,20})?(?:[Ee][+-]?0?[0-2])?) ?(%?)", cell)):
        raise ValueError(f"“{cell}” is not a percentage, such as 10.")
    figure = Decimal(match[1].replace(",", "."))
    figure = round(figure * 100 if figure < 1 and not match[2] else figure, 9)
    if figure % 1 or not figure:
        raise ValueError(f"“{cell}” is not a whole percentage, such as 10.")
    return int(figure)


def interrupting_program(cell: str) -> str:
    if key(cell) in ("outage", "rotatingoutage"):
        return OUTAGE
    if (code := other_program(cell)) in ("", "CBP"):
        raise ValueError("Give another program's code, such as DBP, or “outage”.")
    return code


def _adjustment(cell: str) -> bool:
    """Yes or no, or a baseline's name as the incumbent portal might write it."""
    words = key(cell)
    if re.search(r"unadj|non?(dayof|morning)?adj|notadj|without|^standard$|^10(in|of)?10$", words):
        return False
    return bool(re.search(r"adj|doa", words)) or values.yes_no(cell)


def _offer(cell: str) -> tuple[Option | None, str]:
    """A product, with its option where the cell has both, as in “Day-Of 1-4 Hour”."""
    named = re.search(r"\bday[- ]?(ahead|of)\b|\bD[AO]\b", cell, re.IGNORECASE)
    rest = re.sub(r"\bCBP\b|[()]", "", cell.replace(named[0], "") if named else cell).strip(" ,:-")
    return _option(named[0]) if named else None, values.product(rest)


def _mw(number: Decimal) -> Decimal:
    return values.kw(number * 1000)


MOST_USD_PER_MWH = 100_000


def usd_per_mwh(price: Decimal) -> Decimal:
    if abs(price) > MOST_USD_PER_MWH:
        raise ValueError(f"{price:f} is not a possible price in $/MWh. The limit is {MOST_USD_PER_MWH:,}.")
    if abs(price - round(price, 2)) > Decimal("1e-9"):
        raise ValueError("An offer is in dollars and cents.")
    return round(price, 2)


def _award_price(price: Decimal) -> Decimal:
    """Offers are in cents, so the fraction of a cent that is dropped reaches none."""
    return usd_per_mwh(price if abs(price) > MOST_USD_PER_MWH else price.quantize(Decimal("0.01"), ROUND_FLOOR))


def names_cell(names: Iterable[str]) -> str:
    csv.writer(cell := io.StringIO(), delimiter=";", lineterminator="").writerow(sorted(names))
    return cell.getvalue()


def _names(cell: str) -> frozenset[str]:
    """With semicolons between, and quotes around a name that has one."""
    lines = csv.reader(values.text(10**5)(cell).splitlines(), delimiter=";", skipinitialspace=True)
    return frozenset(name.strip() for line in lines for name in line) - {""}


DATE = Column("date", parse_date, ("day", "event date"), example="2015-07-14")
OPTION = Column("option", _option, ("notice", "notification"), example="day-of")
PRODUCT = Column("product", values.product, example="1-4")
NAME = Column("nomination", synonyms=("nomination name", "group", "group name", "name"))
NOMINATED_KW = Column("nominated_kw", values.kw, ("nominated", "nomination kw", "group kw", "kw"), numeric=True)
EXPECTED_KW = Column("expected_kw", values.kw, ("expected", "tech potential kw"), numeric=True, example="100")
ADJUSTMENT = Column(
    "day_of_adjustment", _adjustment, ("adjustment", "doa", "baseline option"), default=False, example="yes"
)
_PRICE_NAMES = ("offer", "offer price", "bid", "bid price", "offer ($/MWh)", "$/MWh")
OFFER = Column("offer_usd_per_mwh", usd_per_mwh, _PRICE_NAMES, default=None, numeric=True, example=None)
_WHOSE = replace(AGGREGATOR, default="", example=None)
_START, _END = ("start time", "from"), ("end time", "to")

NOMINATIONS = (
    Column("month", parse_month, ("operating month",)),
    AGGREGATOR,
    NAME,
    OPTION,
    PRODUCT,
    Column("zone", zone, ("load zone", "congestion zone"), default=""),
    replace(NOMINATED_KW, default=None, heading_required=True),
    SA_ID,
    EXPECTED_KW,
    replace(ADJUSTMENT, heading_required=True),
    Column("bundled", values.yes_no, default=None),
    OFFER,
)

# Every column but the SA's may be absent or empty, which leaves that setting as it is.
DRAFT = (
    SA_ID,
    Column("nominate", values.yes_no, ("include",), default=None, example="yes"),
    replace(OPTION, default=None),
    Column("product", _offer, default=None, example="1-4"),
    replace(EXPECTED_KW, default=None),
    replace(ADJUSTMENT, default=None),
    replace(NAME, default="", synonyms=(*NAME.synonyms, "external id")),
    replace(NOMINATED_KW, default=None, synonyms=("nomination kw", "group kw")),
    Column("nominated_mw", _mw, ("monthly portfolio nomination mw",), default=None, numeric=True, example=None),
    OFFER,
)

EVENTS = (
    DATE,
    Column("start", parse_hour, _START, example="14:00"),
    Column("end", parse_hour, _END, example="18:00"),
    OPTION,
    PRODUCT,
    Column("zones", _zones, ("zone", "load zones"), example="all"),
    Column("test", values.yes_no, ("test event",), default=False, example="no"),
    Column("trades_missing", lambda cell: frozenset(map(aggregator_code, _codes(cell))), default=frozenset()),
    Column("trigger", values.one_of(Trigger), default=""),
    Column("trigger_figure", tenths(10**8), default=None, numeric=True),
    _WHOSE,
    Column("nominations", _names, default=frozenset(), example=None),
)

OFFERS = (
    replace(NAME, example="PGF1 day-ahead 1-4"),
    Column("first_day", parse_date, ("date", "day", "from", "trade date", "start date"), example="2026-08-13"),
    Column("last_day", parse_date, ("through", "to", "until", "end date"), default=None, example="2026-08-31"),
    Column(
        "usd_per_mwh",
        usd_per_mwh,
        (OFFER.name, "price", *_PRICE_NAMES),
        None,
        numeric=True,
        example="250",
        heading_required=True,
    ),
    Column("past_limits", values.yes_no, ("beyond limits", "extra events"), default=False, example="no"),
)
FOLDER_OFFERS = (AGGREGATOR, *OFFERS)
_AWARD_PRICE_NAMES = (
    "lmp",
    "$/MWh",
    *(f"{kind} price{unit}" for kind in ("", "award", "clearing") for unit in ("", " ($/MWh)")),
)
AWARDS = (
    replace(DATE, synonyms=(*DATE.synonyms, "trade date"), example="2026-08-13"),
    Column("start", parse_hour, _START, example="17:00"),
    Column("end", parse_hour, _END, example="20:00"),
    Column("zone", zone, ("load zone", "sublap", "slap", "node"), default="", example="PGF1"),
    replace(_WHOSE, example=""),
    replace(NAME, default=""),
    Column("usd_per_mwh", _award_price, _AWARD_PRICE_NAMES, default=None, numeric=True),
)

OTHER_EVENTS = (
    DATE,
    Column("start", minute_of_day, _START, example="12:00"),
    Column("end", minute_of_day, _END, example="18:00"),
    Column("program", interrupting_program, example="DBP"),
    replace(SA_ID, default=None, example="", heading_required=True),
    Column("percent", percent, ("cut", "reduction", "percent reduction"), default=None),
)

MISSING_TRADES = (DATE, OPTION, PRODUCT, AGGREGATOR, Column("zone", zone_code, ("congestion zone",), default=""))
CAPS = (Column("month", parse_month), Column("kw", values.kw, numeric=True))
