"""How figures, dates and statuses are written, in pages, PDFs and mail alike."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from urllib.parse import urlsplit

from django import template
from django.conf import settings
from django.utils.html import escape, format_html, format_html_join
from django.utils.safestring import mark_safe

from tariff.exact import rounded
from tariff.months import PACIFIC, Month
from tariff.programs.outcomes import Period

register = template.Library()

Exact = Decimal | Fraction | int
NOTHING = "—"

# A status is told by its words. The tone, chosen by its first word or two, only adds colour and a mark.
_TONES = {
    "good": "approved signed submitted issued done sent acknowledged ready active in passed paid fixed complete loaded "
    "answered opted-in resolved met accepted confirmed eligible",
    "bad": "voided lapsed rejected declined failed not past terminated missing no refused expired fell little used "
    "revoked opted-out",
    "wait": "waiting provisional scheduled leaving draft running sending unverified open stale upcoming under due "
    "partial breach moved nearly unconfirmed",
}
_TONE_OF = {word: tone for tone, words in _TONES.items() for word in words.split()}


@register.filter
def places(value: Exact | None, count: int) -> str:
    return NOTHING if value is None or value == "" else f"{rounded(value, count):,f}".replace("-", "−")


@register.filter
def number(value: Exact | None, most_places: int = 3) -> str:
    """Without trailing zeros."""
    text = places(value, most_places)
    return text.rstrip("0").rstrip(".") if "." in text else text


@register.filter
def money(value: Exact | None, count: int = 2) -> str:
    text = places(value, count)
    return text if text == NOTHING else f"−${text[1:]}" if text.startswith("−") else f"${text}"


@register.filter
def percent(ratio: Exact | None) -> str:
    return NOTHING if ratio is None else f"{places(ratio * 100, 0)}%"


@register.filter
def day(value: date | None) -> str:
    if isinstance(value, datetime):
        value = value.astimezone(PACIFIC)
    return f"{value:%b} {value.day}, {value.year}" if value else NOTHING


@register.filter
def weekday(value: date) -> str:
    if isinstance(value, datetime):
        value = value.astimezone(PACIFIC)
    return f"{value:%a}, {day(value)}"


@register.filter
def moment(value: datetime | None) -> str:
    return f"{day(value)}, {value.astimezone(PACIFIC):%H:%M} PT" if value else NOTHING


@register.filter
def hour(value: int) -> str:
    return f"{value:02}:00"


@register.filter
def span(hours: range) -> str:
    """As people say it: "2 to 4 pm"."""

    def spoken(at: int, half: bool) -> str:
        return {0: "midnight", 12: "noon"}.get(at % 24) or f"{at % 12}{(' am' if at < 12 else ' pm') * half}"

    same_half = hours.start // 12 == hours.stop // 12
    return f"{spoken(hours.start, not same_half)} to {spoken(hours.stop, True)}"


@register.filter
def times(period: Period) -> str:
    return "–".join(f"{instant.astimezone(PACIFIC):%H:%M}" for instant in (period.start, period.end))


@register.filter
def near_day(value: date, today: date) -> str:
    words = {0: "Today", 1: "Tomorrow", -1: "Yesterday"}.get((value - today).days)
    return words or (f"{value:%a, %b} {value.day}" if value.year == today.year else weekday(value))


@register.filter
def time_left(deadline: datetime, now: datetime) -> str:
    days, minutes = divmod(timedelta(seconds=deadline.timestamp() - now.timestamp()) // timedelta(minutes=1), 1440)
    parts = [(days, "day"), (minutes // 60, "hour")] if days else [(minutes // 60, "hour"), (minutes % 60, "minute")]
    return ", ".join(counted(*part) for part in parts if part[0]) or "under a minute"


def named(site: str, sa_id: str) -> str:
    return f"{site} (SA {sa_id})" if site else f"SA {sa_id}"


@register.filter
def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@register.filter
def status(words: str) -> str:
    first, *rest = re.split("[ ,:]", str(words).lower())
    tone = _TONE_OF.get("-".join([first, *rest[:1]])) or _TONE_OF.get(first, "plain")
    return format_html('<span class="status status-{}">{}</span>', tone, words)


@register.filter
def links_to_portal(text: str) -> str:
    """Makes links of the lines that are one of the portal's own addresses. All else stays text."""
    lines = [
        format_html('<a href="{}">{}</a>', line.removeprefix(match[1]), line)
        if (match := re.fullmatch(r"(https?://[^/\s]+)(/[\w-]+)*/", line))
        and urlsplit(line).hostname == urlsplit(settings.BASE_URL).hostname
        else line
        for line in text.splitlines()
    ]
    return format_html_join("\n", "{}", ((line,) for line in lines))


@register.filter
def months_on(month: Month, count: int) -> Month:
    return month + count


@register.filter
def kwh(wh: Exact | None) -> str:
    """Wh as kWh, or an hour's Wh as kW, to the Wh."""
    return NOTHING if wh is None else places(Fraction(wh) / 1000, 3)


@register.filter
def kw(wh: Exact | None) -> str:
    """An hour's Wh as whole kW, for reading."""
    return NOTHING if wh is None else places(Fraction(wh) / 1000, 0)


@register.filter
def whole(value: Exact | None) -> str:
    return places(value, 0)


@register.filter
def plain(value: Decimal | None) -> str:
    """As a number field holds it."""
    return "" if value is None else f"{value.normalize():f}"


@register.filter
def figure_cells(row: Sequence[object]) -> str:
    """A table row's cells after its heading."""
    return mark_safe("".join(f'<td class="num">{escape(cell)}</td>' for cell in row[1:]))
