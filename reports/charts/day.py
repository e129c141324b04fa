"""A day's baseline and load, for a group or one SA."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import plotly.graph_objects as go

from core.templatetags.figures import hour, kwh
from core.web.charts import BLUE, GREEN, GREY, ORANGE, SKY, Chart, figure, floats
from tariff.baseline import Adjusted, Baselines
from tariff.rules import RuleSet

Series = Sequence[int | None]


def _steps(name: str, wh: Series, line: dict[str, Any], **options: Any) -> go.Scatter:
    """Each hour is flat from its start to its end."""
    x = [edge for h, value in enumerate(wh) for edge in ((h, h + 0.999) if value is not None else (None,))]
    y = [each for value in floats(wh, 1000) for each in ((value, value) if value is not None else (None,))]
    return go.Scatter(x=x, y=y, name=name, mode="lines", line=line, **{"hovertemplate": "%{y:,.1f} kW"} | options)


def _window(hours: Sequence[int], name: str, colour: str) -> dict[str, Any]:
    label = {"text": name, "textposition": "bottom center", "font": {"size": 11}}
    span = {"x0": min(hours), "x1": max(hours) + 1, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "rect", **span, "fillcolor": colour, "line": {"width": 0}, "layer": "below", "label": label}


def day_chart(
    title: str,
    rules: RuleSet,
    group: Baselines,
    rows: Sequence[int],
    event_hours: Sequence[int] = (),
    drop_kw: Decimal = Decimal(0),
    similar_days: Sequence[tuple[date, Series]] = (),
) -> Chart:
    """Sums the members in `rows`. In a group, one that lacks a baseline or a reading is left out of every line."""
    alone = len(rows) == 1
    has_baseline = np.broadcast_to(group.valid[:, None], group.present.shape) if alone else group.counted

    def summed(wh: Any, counts: Any) -> Series:
        return [
            total if any_ else None
            for total, any_ in zip((wh * counts)[rows].sum(axis=0).tolist(), counts[rows].any(axis=0), strict=True)
        ]

    plain, final = summed(group.unadjusted_wh, has_baseline), summed(group.final_wh, has_baseline)
    load = summed(group.load_wh, group.present if alone else group.counted)
    during = [wh if h in event_hours else None for h, wh in enumerate(final)]
    target = [None if wh is None else wh - int(drop_kw * 1000) for wh in during]
    adjusting = (group.adjusted[rows] != Adjusted.NOT_APPLIED) if rules.adjustment else np.zeros(len(rows), bool)
    traces = [
        _steps(
            "Similar days",
            wh,
            {"color": "#c3ccd3", "width": 1},
            legendgroup="days",
            showlegend=not i,
            hoverinfo="skip",
            hovertemplate=None,
        )
        for i, (_, wh) in enumerate(similar_days)
    ]
    shapes = []
    if event_hours:
        edge = _steps("", during, {"width": 0}, showlegend=False, hoverinfo="skip", hovertemplate=None)
        name = f"Target: a drop of {drop_kw.normalize():,f} kW"
        traces += [
            edge,
            _steps(
                name,
                target,
                {"color": GREEN, "width": 2, "dash": "dot"},
                fill="tonexty",
                fillcolor="rgba(0, 158, 115, 0.16)",
            ),
        ]
        shapes.append(_window(event_hours, "Event", "rgba(230, 159, 0, 0.12)"))
    if rules.adjustment and adjusting.any():
        start = int(np.bincount(group.first_event_hour[rows][adjusting]).argmax())
        shapes.append(
            _window(
                [max(start - before, 0) for before in rules.adjustment.hours_before],
                "Adjust",
                "rgba(86, 180, 233, 0.14)",
            )
        )
        traces.append(
            _steps("Baseline", plain, {"color": GREY if not similar_days else SKY, "width": 2, "dash": "dash"})
        )
    traces.append(_steps("Adjusted baseline" if adjusting.any() else "Baseline", final, {"color": BLUE, "width": 2}))
    traces.append(_steps("Load", load, {"color": ORANGE, "width": 3.5}))
    ticks = list(range(0, 25, 4))
    x = {
        "title": "Pacific time",
        "range": [0, 24],
        "tickvals": ticks,
        "ticktext": list(map(hour, ticks)),
        "hoverformat": ".0f",
        "showgrid": False,
    }
    drawn = figure(
        traces, x=x, y={"title": "kW", "rangemode": "tozero", "tickformat": ",~f"}, shapes=shapes, height=420
    )
    columns = {"Baseline, kW": plain, "Adjusted baseline, kW": final, "Load, kW": load} | (
        {"Target, kW": target} if event_hours else {}
    )
    table = [(hour(h), *(kwh(series[h]) for series in columns.values())) for h in range(24)]
    return Chart(title, drawn, ("Hour from", *columns), table)
