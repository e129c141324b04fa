"""How delivery turned into money."""

from collections.abc import Sequence
from fractions import Fraction

import plotly.graph_objects as go

from core.templatetags.figures import day, hour, kw, money, number, places, whole
from core.web.charts import BLUE, GREEN, GREY, INK, ORANGE, Chart, figure, floats, label, text
from reports.advice import Outcome
from tariff.results import Line
from tariff.rules import RuleSet
from tariff.shortfalls import Delivery


def payment_curve(rules: RuleSet, lines: Sequence[Line]) -> Chart:
    """Pooled hours share one ratio, so each is one point."""
    points = {
        (h.day, h.hour, "" if rules.capacity.pooled else line.nomination.name): h.capacity
        for line in lines
        for h in line.hours
    }
    labels = [f"{day(when)} {hour(at)} {name}".strip() for when, at, name in sorted(points)]
    hours = [points[key] for key in sorted(points)]
    lowest = min(hours, key=lambda each: each.ratio)
    edges = [Fraction(band.at_least) for band in rules.capacity.bands if band.at_least is not None]
    ratios = [*edges, *(each.ratio for each in hours), Fraction(0), Fraction(1)]
    margin = Fraction(0) if rules.capacity.ratio_held else Fraction(1, 10)
    bounds = [max(ratios) + margin, *edges, min(ratios) - margin]
    x: list[Fraction | None] = []
    y: list[Fraction | None] = []
    for band, high, low in zip(rules.capacity.bands, bounds, bounds[1:], strict=False):
        x += [low, high, None]
        y += [band.multiplier(low), band.multiplier(high), None]
    traces = [
        go.Scatter(
            x=floats(x),
            y=floats(y),
            mode="lines",
            name="The tariff's bands",
            line={"color": BLUE, "width": 2},
            hoverinfo="skip",
        ),
        go.Scatter(
            x=floats([each.ratio for each in hours]),
            y=floats([each.multiplier for each in hours]),
            mode="markers",
            name="Event hours",
            text=[text(name, 80) for name in labels],
            marker={"color": ORANGE, "size": 10, "line": {"color": "#fff", "width": 1}},
            hovertemplate="%{text}<br>delivered %{x:.1%}, pays %{y:.0%}<extra></extra>",
        ),
    ]
    drawn = figure(
        traces,
        x={"title": "Delivered ÷ nominated", "tickformat": ".0%"},
        y={"title": "Share of the hour's value paid", "tickformat": ".0%"},
        hovermode="closest",
        showlegend=False,
        annotations=[
            label("The tariff's bands", float(x[1] or 0), float(y[1] or 0), BLUE) | {"xanchor": "right"},
            label("Event hours", float(lowest.ratio), float(lowest.multiplier), ORANGE, "right") | {"xshift": 8},
        ],
    )
    rows = [(name, places(each.ratio, 4), places(each.multiplier, 4)) for name, each in zip(labels, hours, strict=True)]
    return Chart(
        "Each event hour on the payment curve",
        drawn,
        ("Hour from", "Ratio", "Multiplier"),
        rows,
        "Below zero is a penalty.",
    )


def shortfall_chart(worst: Sequence[Delivery], sites: dict[str, str]) -> Chart:
    names = [f"{sites[each.member.sa_id]} {each.member.sa_id}".strip() for each in worst]
    labels = [f"{text(sites[each.member.sa_id], 24)}<br>{each.member.sa_id}" for each in worst]
    expected, delivered = (
        floats([each.member.expected_kw for each in worst]),
        floats([each.mean_wh for each in worst], 1000),
    )
    costs = [f" {money(each.cost, 0)}" if each.cost else "" for each in worst]
    traces = [
        go.Bar(
            y=labels,
            x=delivered,
            orientation="h",
            name="Delivered, mean",
            marker={"color": BLUE},
            width=0.55,
            hovertemplate="%{x:,.1f} kW",
        ),
        go.Scatter(
            y=labels,
            x=expected,
            mode="markers+text",
            name="Expected, and the shortfall's cost",
            text=costs,
            textposition="middle right",
            marker={"symbol": "line-ns", "size": 18, "line": {"color": ORANGE, "width": 3}},
            hovertemplate="%{x:,.1f} kW",
            cliponaxis=False,
        ),
    ]
    drawn = figure(
        traces,
        x={"title": "kW"},
        y={"autorange": "reversed", "type": "category", "showgrid": False, "tickfont": {"size": 11}},
        height=130 + 36 * len(worst),
        hovermode="y unified",
        margin={"l": 10, "r": 50, "t": 10, "b": 10},
    )
    rows = [
        (name, whole(e.member.expected_kw), kw(e.mean_wh), money(e.cost)) for name, e in zip(names, worst, strict=True)
    ]
    return Chart(
        "Delivered against expected, worst first",
        drawn,
        ("Site", "Expected kW", "Delivered kW, mean", "Cost of its shortfall"),
        rows,
    )


def outcome_chart(outcomes: Sequence[Outcome], hours: int) -> Chart:
    kws, marked = floats([each.kw for each in outcomes]), [each for each in outcomes if each.note]
    traces = [
        go.Scatter(
            x=kws,
            y=floats([e.total for e in outcomes]),
            mode="lines",
            name="Net",
            line={"color": BLUE, "width": 2.5},
            hovertemplate="$%{y:,.0f}",
        )
    ]
    if any(each.others for each in outcomes):
        own = floats([each.own for each in outcomes])
        traces.append(
            go.Scatter(
                x=kws,
                y=own,
                mode="lines",
                name="This group's own line",
                line={"color": GREY, "dash": "dash"},
                hovertemplate="$%{y:,.0f}",
            )
        )
    for each, symbol, colour in zip(marked, ("circle", "diamond", "square"), (GREEN, ORANGE, INK), strict=False):
        traces.append(
            go.Scatter(
                x=floats([each.kw]),
                y=floats([each.total]),
                mode="markers",
                name=each.note,
                marker={"symbol": symbol, "size": 12, "color": colour},
                hoverinfo="skip",
            )
        )
    drawn = figure(
        traces,
        x={"title": "kW nominated", "rangemode": "tozero", "hoverformat": ",.0f"},
        y={"title": "$ for the month", "rangemode": "tozero", "zerolinecolor": GREY, "tickformat": ",.0f"},
    )
    middle = outcomes[len(outcomes) // 3]
    named = [label("Net", float(middle.kw), float(middle.total), BLUE) | {"xanchor": "right"}]
    if any(each.others for each in outcomes):
        named.append(
            label("This group's own line", float(outcomes[-1].kw), float(outcomes[-1].own), GREY) | {"xanchor": "right"}
        )
    for each, colour, side in zip(marked, (GREEN, ORANGE, INK), ("right", "above", "below"), strict=False):
        named.append(label(each.note, float(each.kw), float(each.total), colour, side))
    drawn.update_layout(annotations=named, showlegend=False)
    rows = [
        (
            f"{number(e.kw)} kW{f' ({e.note.lower()})' if e.note else ''}",
            f"{e.hours_met} of {hours}",
            money(e.own),
            money(e.others),
            money(e.total),
        )
        for e in outcomes
    ]
    header = "Nomination", "Hours met in full", "This group", "Change in your other groups", "Net"
    return Chart("What each nomination would have earned on those hours", drawn, header, rows)
