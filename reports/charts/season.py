"""A season, by event, by month and by zone."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import plotly.graph_objects as go

from core.templatetags.figures import day, kw, money, percent, places
from core.web.charts import BLUE, GREEN, GREY, ORANGE, SKY, Chart, figure, floats, text
from reports.models import StatementLine
from reports.wording import usd
from tariff.months import Month
from tariff.performance import Result

Lines = Sequence[StatementLine]
_PALE = "#d5dce1"
_KW_HEADER = ("Nominated kW", "Of which called, kW", "Delivered kW, mean")


def _total(lines: Iterable[StatementLine], name: str) -> Decimal:
    return sum((getattr(line, name) or Decimal(0) for line in lines), Decimal(0))


def _kw(lines: Lines) -> list[Decimal | None]:
    called = [line for line in lines if line.event_hours]
    return [_total(lines, "kw"), *(_total(called, name) if called else None for name in ("kw", "delivered_kw"))]


def _bars(
    labels: Sequence[str],
    series: Mapping[str, Sequence[Any]],
    colours: Sequence[str],
    unit: str,
    **layout: Any,
) -> go.Figure:
    traces = [
        go.Bar(
            x=[text(label) for label in labels],
            y=floats(values),
            name=name,
            marker={"color": colour},
            hovertemplate="%{y:,.0f}",
        )
        for (name, values), colour in zip(series.items(), colours, strict=True)
    ]
    return figure(
        traces, x={"type": "category", "showgrid": False}, y={"title": unit, "tickformat": ",~f"}, height=352, **layout
    )


def _kw_figure(kws: Mapping[str, list[Decimal | None]]) -> go.Figure:
    series = dict(zip(("Nominated", "Called", "Delivered"), zip(*kws.values(), strict=True), strict=True))
    return _bars(list(kws), series, [GREY, SKY, BLUE], "kW")


def events_chart(results: Mapping[date, Result], asked_as: str = "Nominated", *, earned: bool = True) -> Chart:
    """Each day's delivery stands inside what was asked of the sites that could be measured."""
    names = [f"{when:%b} {when.day}" for when in results]
    days = list(results.values())
    notes = [f"{percent(each.ratio) if each.measured_wh else ''}{'*' * bool(each.waiting)}" for each in days]
    hover = "%{y:,.0f} kW"
    asked = go.Bar(
        x=names,
        y=floats([each.measured_wh for each in days], 1000),
        name=asked_as,
        marker={"color": _PALE},
        hovertemplate=hover,
    )
    delivered = go.Bar(
        x=names,
        y=floats([each.delivered_wh for each in days], 1000),
        name="Delivered",
        marker={"color": [ORANGE if each.penalty else BLUE for each in days]},
        width=0.45,
        hovertemplate=hover,
    )
    tops = go.Scatter(
        x=names,
        y=floats([max(each.measured_wh, each.delivered_wh) for each in days], 1000),
        text=[f"{note}{'<br>penalty' * bool(each.penalty)}" for note, each in zip(notes, days, strict=True)],
        mode="text",
        textposition="top center",
        textfont={"size": 11},
        cliponaxis=False,
        hoverinfo="skip",
    )
    drawn = figure(
        [asked, delivered, tops],
        x={"type": "category", "showgrid": False},
        y={"title": "kW", "tickformat": ",~f", "rangemode": "tozero"},
        barmode="overlay",
        showlegend=False,
        height=280,
        margin={"l": 10, "r": 10, "t": 30, "b": 10},
    )
    rows = [
        (day(when), kw(each.measured_wh), kw(each.delivered_wh), percent(each.ratio), each.waiting, usd(each.earned))
        for when, each in results.items()
    ]
    header = "Day", f"{asked_as} kW", "Delivered kW", "Share", "Sites awaited", "Earned"
    note = f"Grey is what was {asked_as.lower()}, and the bar inside it what was delivered."
    awaited = " * Sites that await readings are left out." * any(each.waiting for each in days)
    shown = len(header) - (not earned)
    return Chart(
        f"The events of {max(results).year}", drawn, header[:shown], [row[:shown] for row in rows], note + awaited
    )


def season_charts(by_month: Mapping[Month, Lines], hours_allowed: Callable[[Month], int]) -> list[Chart]:
    names = [month.label[:3] for month in by_month]
    monthly = dict(zip(names, map(_kw, by_month.values()), strict=True))
    by_zone: dict[str, dict[Month, list[StatementLine]]] = defaultdict(lambda: defaultdict(list))
    for month, lines in by_month.items():
        for line in lines:
            by_zone[line.zone or "Any"][month].append(line)
    zoned = {(zone, month): _kw(lines) for zone in sorted(by_zone) for month, lines in by_zone[zone].items()}
    summed: dict[str, list[Decimal | None]] = {
        zone: [sum((kws[i] or Decimal(0) for (z, _), kws in zoned.items() if z == zone), Decimal(0)) for i in range(3)]
        for zone in sorted(by_zone)
    }
    amounts = {
        "Capacity payment": [_total(lines, "capacity_payment") for lines in by_month.values()],
        "Energy payment": [_total(lines, "energy_payment") for lines in by_month.values()],
        "Penalty": [-_total(lines, "capacity_penalty") for lines in by_month.values()],
    }
    used = [max((line.event_hours for line in lines), default=0) for lines in by_month.values()]
    hours = {"Used": used, "Left": [hours_allowed(month) - count for month, count in zip(by_month, used, strict=True)]}
    zone_figure = _kw_figure(summed).update_layout(yaxis={"title": "kW, added over the months"})
    return [
        Chart(
            "Nominated and delivered, by month",
            _kw_figure(monthly),
            ("Month", *_KW_HEADER),
            [(m, *(places(kw, 0) for kw in kws)) for m, kws in monthly.items()],
        ),
        Chart(
            "Nominated and delivered, by zone",
            zone_figure,
            ("Zone and month", *_KW_HEADER),
            [(f"{z}, {m.label}", *(places(kw, 0) for kw in kws)) for (z, m), kws in zoned.items()],
        ),
        Chart(
            "Payments and penalties",
            _bars(names, amounts, [BLUE, GREEN, ORANGE], "$", barmode="relative"),
            ("Month", *amounts, "Total"),
            [(name, *map(money, row), money(sum(row))) for name, *row in zip(names, *amounts.values(), strict=True)],
        ),
        Chart(
            "Event hours of the most-called nomination",
            _bars(names, hours, [BLUE, _PALE], "Hours", barmode="stack"),
            ("Month", "Hours used", "Hours left"),
            list(zip(names, *hours.values(), strict=True)),
        ),
    ]
