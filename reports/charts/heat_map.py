import plotly.graph_objects as go

from core.templatetags.figures import hour, weekday
from core.web.charts import Chart, figure, floats
from tariff.history import Loads
from tariff.months import DAY


def heat_map(loads: Loads) -> Chart:
    """Of the first SA in `loads`."""
    days = [loads.first_day + column * DAY for column in range(loads.wh.shape[1])]
    cells = zip(loads.wh[0].tolist(), loads.present[0].tolist(), strict=True)
    by_day = [[wh if known else None for wh, known in zip(*day, strict=True)] for day in cells]
    trace = go.Heatmap(
        x=[str(day) for day in days],
        y=list(map(hour, range(24))),
        z=[floats(row, 1000) for row in zip(*by_day, strict=True)],
        colorscale="Cividis",
        colorbar={"title": "kW", "thickness": 12},
        hoverongaps=False,
        hovertemplate="%{x|%a %b %-d}, %{y}: %{z:,.1f} kW<extra></extra>",
    )
    y = {"title": "Hour from, Pacific time", "autorange": "reversed", "dtick": 3, "showgrid": False, "type": "category"}
    drawn = figure([trace], x={"tickformat": "%b %-d", "showgrid": False}, y=y, hovermode="closest")
    rows = [
        (weekday(day), *("—" if wh is None else f"{wh / 1000:,.1f}" for wh in row))
        for day, row in zip(days, by_day, strict=True)
    ]
    return Chart(
        "Load by day and hour", drawn, ("Day, in kW", *map(hour, range(24))), rows, "White is an hour with no reading."
    )
