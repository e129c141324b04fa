"""A day's baseline and load, for a portfolio, a group or one SA."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from core.templatetags.figures import counted, hour, kwh
from core.web.charts import BLUE, GREEN, GREY, ORANGE, SKY, Chart, figure, floats, label
from tariff.baseline import Adjusted, Baselines
from tariff.performance import Profile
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


class _Line(NamedTuple):
    name: str
    wh: Series
    colour: str
    width: float = 2
    dash: str = "solid"


def _labels(lines: Sequence[_Line], hours: Sequence[int]) -> list[dict[str, Any]]:
    """Over those hours the highest line is named above it, the lowest below, and any between to either side."""
    known = [(line, points) for line in lines if (points := [(wh, h) for h in hours if (wh := line.wh[h]) is not None])]
    known.sort(key=lambda pair: -sum(wh for wh, _ in pair[1]) / len(pair[1]))
    middle, found = (hours[0] + hours[-1] + 1) / 2, []
    for at, (line, points) in enumerate(known):
        if at == 0:
            x, wh, side = middle, max(points)[0], "above"
        elif at == len(known) - 1:
            x, wh, side = middle, min(points)[0], "below"
        elif at == len(known) - 2:
            x, wh, side = hours[-1] + 1.1, points[-1][0], "right"
        else:
            x, wh, side = hours[0] - 0.1, points[0][0], "left"
        found.append(label(line.name, x, wh / 1000, line.colour, side))
    return found


def _day_figure(
    lines: Sequence[_Line], named_at: Sequence[int], behind: Sequence[go.Scatter], shapes: Sequence[Any], height: int
) -> go.Figure:
    traces = [
        _steps(line.name, line.wh, {"color": line.colour, "width": line.width, "dash": line.dash}) for line in lines
    ]
    ticks = {0: "12 am", 4: "4 am", 8: "8 am", 12: "noon", 16: "4 pm", 20: "8 pm"}
    x = {"title": "Pacific time", "range": [0, 24], "tickvals": list(ticks), "ticktext": list(ticks.values())}
    return figure(
        [*behind, *traces],
        x=x | {"hoverformat": ".0f", "showgrid": False},
        y={"title": "kW", "rangemode": "tozero", "tickformat": ",~f"},
        shapes=shapes,
        annotations=_labels(lines, named_at),
        showlegend=False,
        height=height,
    )


def _event(hours: Sequence[int]) -> dict[str, Any]:
    return _window(hours, "Event", "rgba(230, 159, 0, 0.12)")


def pooled_chart(profile: Profile, spans: Sequence[range], sites: int) -> Chart:
    def where(wh: Any, known: Any) -> Series:
        return [each if is_known else None for each, is_known in zip(wh.tolist(), known, strict=True)]

    lines = [
        _Line("Baseline", where(profile.baseline_wh, profile.sites), BLUE),
        _Line("Target", where(profile.baseline_wh - profile.asked_wh, profile.asked_wh), GREEN, dash="dot"),
        _Line("Load", where(profile.load_wh, profile.sites), ORANGE, 3.5),
    ]
    drawn = _day_figure(lines, max(spans, key=len), [], [_event(hours) for hours in spans], 352)
    table = [(hour(h), *(kwh(line.wh[h]) for line in lines)) for h in range(24)]
    title = f"The day's load of {counted(sites, 'site')}{' together' * (sites > 1)}"
    return Chart(title, drawn, ("Hour from", *(f"{line.name}, kW" for line in lines)), table)


def day_chart(
    title: str,
    rules: RuleSet,
    group: Baselines,
    rows: Sequence[int],
    event_hours: Sequence[int] = (),
    drop_kw: Decimal = Decimal(0),
    similar_days: Sequence[tuple[date, Series]] = (),
    drops_wh: Mapping[int, int] | None = None,
) -> Chart:
    """Sums the members in `rows`. In a group, one that lacks a baseline or a reading is left out of every line.

    `drops_wh` takes the place of `drop_kw` where the hours differ.
    """
    alone = len(rows) == 1
    has_baseline = np.broadcast_to(group.valid[:, None], group.present.shape) if alone else group.counted

    def summed(wh: Any, counts: Any) -> Series:
        return [
            total if any_ else None
            for total, any_ in zip((wh * counts)[rows].sum(axis=0).tolist(), counts[rows].any(axis=0), strict=True)
        ]

    plain, final = summed(group.unadjusted_wh, has_baseline), summed(group.final_wh, has_baseline)
    load = summed(group.load_wh, group.present if alone else group.counted)
    drops = dict.fromkeys(event_hours, int(drop_kw * 1000)) if drops_wh is None else drops_wh
    target = [wh - drops[h] if wh is not None and h in drops else None for h, wh in enumerate(final)]
    adjusting = (group.adjusted[rows] != Adjusted.NOT_APPLIED) if rules.adjustment else np.zeros(len(rows), bool)
    faint = {"color": "#c3ccd3", "width": 1}
    behind = [_steps("Similar days", wh, faint, hoverinfo="skip", hovertemplate=None) for _, wh in similar_days]
    lines, shapes = [], []
    if event_hours:
        lines.append(_Line("Target", target, GREEN, dash="dot"))
        shapes.append(_event(event_hours))
    if rules.adjustment and adjusting.any():
        start = int(np.bincount(group.first_event_hour[rows][adjusting]).argmax())
        shapes.append(
            _window(
                [max(start - before, 0) for before in rules.adjustment.hours_before],
                "Adjust",
                "rgba(86, 180, 233, 0.14)",
            )
        )
        lines.append(_Line("Before adjustment", plain, SKY if similar_days else GREY, dash="dash"))
    lines += [_Line("Baseline", final, BLUE), _Line("Load", load, ORANGE, 3.5)]
    drawn = _day_figure(lines, event_hours or range(13, 17), behind, shapes, 420)
    if early := [wh for _, series in similar_days for wh in series[2:6] if wh is not None]:
        drawn.add_annotation(label("Similar days", 4, min(early) / 1000, GREY, "below"))
    columns = {"Baseline, kW": plain, "Adjusted baseline, kW": final, "Load, kW": load} | (
        {"Target, kW": target} if event_hours else {}
    )
    table = [(hour(h), *(kwh(series[h]) for series in columns.values())) for h in range(24)]
    return Chart(title, drawn, ("Hour from", *columns), table)
