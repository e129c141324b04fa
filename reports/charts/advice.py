"""What the month would earn against the kW nominated."""

import plotly.graph_objects as go

from core.web.charts import BLUE, GREEN, GREY, INK, ORANGE, Chart, figure, label
from reports.wording import about, chance
from tariff.month_advice import Advice


def earnings_chart(advice: Advice) -> Chart:
    curve, best, draft = advice.curve, advice.advised, advice.drafted
    kws, hover = [each.kw for each in curve], "$%{y:,.0f}"
    edge = {"x": kws, "mode": "lines", "line": {"width": 0}, "hovertemplate": hover}
    traces = [
        go.Scatter(y=[each.low for each in curve], name="A poor month", **edge),
        go.Scatter(y=[each.high for each in curve], name="A good month", fill="tonexty", fillcolor="#0072b222", **edge),
        go.Scatter(
            x=kws,
            y=[each.mean for each in curve],
            name="On average",
            mode="lines",
            line={"color": BLUE},
            hovertemplate=hover,
        ),
        go.Scatter(
            x=[draft.kw, best.kw],
            y=[draft.mean, best.mean],
            mode="markers",
            marker={"color": [INK, GREEN], "symbol": ["square", "circle"], "size": 11},
            hoverinfo="skip",
        ),
    ]
    rising = curve[len(curve) // 4]
    labels = [
        label("On average", rising.kw, rising.mean, BLUE) | {"xanchor": "right"},
        label("Advice", best.kw, best.mean, GREEN) | {"yshift": 7},
        label("Your draft", draft.kw, draft.mean, INK, "below") | {"yshift": -7},
        label("Likely range", curve[-3].kw, curve[-3].high, GREY),
    ]
    shapes, note = [], "Every group's advised kW is scaled alike. The band holds 8 months in 10."
    if cliff := next((each for each in curve if each.kw > best.kw and each.penalty_chance >= 0.5), None):
        span = {"x0": cliff.kw, "x1": kws[-1], "yref": "paper", "y0": 0, "y1": 1}
        words = {"text": "Penalty likely", "textposition": "bottom center", "font": {"size": 11}}
        shapes.append(
            {"type": "rect", **span, "fillcolor": ORANGE, "opacity": 0.1, "line": {"width": 0}, "label": words}
        )
        note += f" From about {cliff.kw:,.0f} kW a penalty is more likely than not."
    drawn = figure(
        traces,
        x={"title": "kW nominated in all", "rangemode": "tozero", "hoverformat": ",.0f", "tickformat": ",~f"},
        y={"title": "$ for the month", "tickformat": ",.0f"},
        annotations=labels,
        shapes=shapes,
        showlegend=False,
        height=320,
    )
    rows = [(f"{e.kw:,.0f} kW", about(e.mean), about(e.low), about(e.high), chance(e.penalty_chance)) for e in curve]
    header = "Nominated", "On average", "A poor month", "A good month", "Chance of a penalty"
    return Chart("Earnings against kW nominated", drawn, header, rows, note)
