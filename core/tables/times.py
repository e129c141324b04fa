"""Dates and times as people and spreadsheets write them. With slashes, the month comes first."""

import calendar
import re
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache

from core.tables import limits
from tariff.months import Month

_MONTHS = {name.lower(): n for names in (calendar.month_name, calendar.month_abbr) for n, name in enumerate(names) if n}
_MONTHS["sept"] = 9
_EXCEL_EPOCH = date(1899, 12, 30)
_ZONE_HOURS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "PST": -8,
    "PDT": -7,
    "MST": -7,
    "MDT": -6,
    "CST": -6,
    "CDT": -5,
    "EST": -5,
    "EDT": -4,
}

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_YEAR, _DAY, _NAME = r"(?P<y>\d{4}|\d\d)", r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})\.?"
_DATES = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<y>20\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        rf"(?P<m>\d\d?)[-/](?P<d>\d\d?)[-/]{_YEAR}",
        r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4})",
        rf"{_NAME}[- ]{_DAY},?[- ]{_YEAR}",
        rf"{_DAY}[- /]{_NAME},?[- /]{_YEAR}",
    )
]
_CLOCK = (
    r"(?P<h>\d\d?)(?::(?P<min>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?= ?[ap]))(?: ?(?P<half>[ap])\.?(?:m\.?)?(?![a-z]))?"
    r" ?(?P<zone>PT|[A-Z]{1,3}|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?"
)
_TIME = re.compile(_CLOCK, re.IGNORECASE | re.ASCII)
_STAMP = re.compile(rf"(?P<date>.+?)(?:T|,? (?:at )?)(?P<clock>{_CLOCK})", re.IGNORECASE | re.ASCII)


def _tidy(text: str) -> str:
    return " ".join(text.split())


def _year(digits: str) -> int:
    return int(digits) + (2000 if len(digits) == 2 else 0)


def _in_range(day: date, text: str) -> date:
    if not limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR:
        raise ValueError(f"The date “{text}” is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}.")
    return day


@lru_cache(1024)  # a meter file's stamps share few dates and times
def _date_alone(text: str) -> date:
    if re.fullmatch(r"[3-7][0-9]{4}", text):
        return _EXCEL_EPOCH + timedelta(int(text))
    match = next(filter(None, (pattern.fullmatch(_WEEKDAY.sub("", text)) for pattern in _DATES)), None)
    if match is None:
        raise ValueError(f"“{text}” is not a date. Write it like 2015-07-14 or 7/14/2015.")
    try:
        day = date(_year(match["y"]), _MONTHS.get(match["m"].lower()) or int(match["m"]), int(match["d"]))
    except ValueError:
        raise ValueError(f"“{text}” is not a real date. Put the month before the day, or write 2015-07-14.") from None
    return _in_range(day, text)


@lru_cache(1024)
def _clock(text: str) -> tuple[timedelta, timezone | None]:
    match = _TIME.fullmatch(text)
    hour, minute = (int(match["h"]), int(match["min"] or 0)) if match else (99, 0)
    if match and match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p") if hour <= 12 else 99
    if not match or minute > 59 or (hour, minute) > (24, 0):
        raise ValueError(f"“{text}” is not a time. Write it like 14:00 or 2:00 PM.")
    seconds = round(float((match["s"] or "0").replace(",", ".")))  # spreadsheets leave 13:59:59.999
    return timedelta(hours=hour, minutes=minute, seconds=seconds), _offset((match["zone"] or "PT").upper())


def _offset(zone: str) -> timezone | None:
    if zone == "PT":
        return None
    if zone in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[zone]))
    match = re.fullmatch(r"(?:UTC|GMT)?([-+])(0\d|1[0-4]):?([0-5]\d)?", zone)
    if match is None:
        raise ValueError(f"“{zone}” is not a time zone that the portal knows. Write an offset, such as -07:00.")
    return timezone(timedelta(hours=int(match[2]), minutes=int(match[3] or 0)) * int(f"{match[1]}1"))


def parse_stamp(text: str) -> datetime:
    """Naive where the text gives no offset. A date alone is its midnight."""
    text = _tidy(text)
    if re.fullmatch(r"[0-9]{10}(000)?", text):
        instant = datetime.fromtimestamp(int(text[:10]), UTC)
        _in_range(instant.date(), text)
        return instant
    if serial := re.fullmatch(r"([3-7][0-9]{4})[.,]([0-9]+)", text):
        minutes = round(float(f"0.{serial[2]}") * 1440)
        return datetime.combine(_date_alone(serial[1]), time()) + timedelta(minutes=minutes)
    text = re.sub(r"^(20\d{6})T?(\d\d)(\d\d)(\d\d)?(?=$|[-+Z])", lambda m: f"{m[1]}T{m[2]}:{m[3]}:{m[4] or '00'}", text)
    if match := _STAMP.fullmatch(text):
        since_midnight, offset = _clock(match["clock"])
        return datetime.combine(_date_alone(match["date"]), time(), offset) + since_midnight
    return datetime.combine(_date_alone(text), time())


def parse_date(text: str) -> date:
    stamp = parse_stamp(text)
    if stamp.time() != time():
        raise ValueError(f"“{text}” has a time of day, and this column takes a date alone.")
    return stamp.date()


def parse_time(text: str) -> timedelta:
    """The time since midnight. Takes a bare hour, 1400, and the day-zero dates and fractions that Excel writes."""
    text = re.sub(r"^(1899-12-3[01]|1904-01-01)[ T]", "", _tidy(text))
    text = re.sub(r"^1900-01-01[ T]00:00(:00)?$", "24:00", text)
    if re.fullmatch(r"0[.,][0-9]+", text):
        return timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
    text = re.sub(r"^(\d\d?)(\d\d)?$", lambda m: f"{m[1]}:{m[2] or '00'}", text)
    since_midnight, offset = _clock(text)
    if offset is not None:
        raise ValueError(f"“{text}” has a time zone. Put the date and the time in one column to give one.")
    return since_midnight


def parse_hour(text: str) -> int:
    hour, rest = divmod(parse_time(text), timedelta(hours=1))
    if rest:
        raise ValueError(f"“{text}” is not a whole hour. Events start and end on the hour.")
    return hour


def parse_month(text: str) -> Month:
    text = _tidy(text)
    match = (
        re.fullmatch(r"(?P<y>\d{4})[-/.]?(?P<m>\d\d?)", text, re.ASCII)
        or re.fullmatch(r"(?P<m>\d\d?)[-/.](?P<y>\d{4})", text, re.ASCII)
        or re.fullmatch(rf"{_NAME},?[- ]{_YEAR}", text, re.IGNORECASE | re.ASCII)
    )
    try:
        if match and not re.fullmatch(r"\d{5}", text):
            day = date(_year(match["y"]), _MONTHS.get(match["m"].lower()) or int(match["m"]), 1)
        elif (day := parse_date(text)).day != 1:
            raise ValueError
    except ValueError:
        raise ValueError(f"“{text}” is not a month. Write it like 2015-07.") from None
    return Month.of(_in_range(day, text))


def month_and_day(text: str) -> tuple[int, int] | None:
    """What was typed, where Excel took something like 1-4 for a date."""
    if match := re.fullmatch(rf"{_DAY}[- ]{_NAME}", text, re.I) or re.fullmatch(rf"{_NAME}[- ]{_DAY}", text, re.I):
        return (_MONTHS[match["m"].lower()], int(match["d"])) if match["m"].lower() in _MONTHS else None
    try:
        day = parse_date(text)
    except ValueError:
        return None
    return day.month, day.day
