"""What all charts share. Floats here only place marks: every figure that a person reads is in the chart's table."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go

# Okabe and Ito's colours, which stay apart for the colour-blind. Each line is named where it runs.
BLUE, ORANGE, GREEN, SKY, GREY, INK = "#0072b2", "#d55e00", "#009e73", "#56b4e9", "#8a96a0", "#1c2730"

_AS_TEXT = {ORANGE: "#b34d00", GREEN: "#00795a", SKY: "#2b7fb0", GREY: "#5d6a75"}  # dark enough to read


@dataclass(frozen=True)
class Chart:
    """The table's first column is text, and the rest are figures."""

    title: str
    figure: go.Figure
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""

    @property
    def spec(self) -> dict[str, Any]:
        return self.figure.to_plotly_json()


def text(words: str, longest: int = 40) -> str:
    """Plotly reads tags in labels, so users' words are escaped."""
    words = " ".join(words.split())
    return html.escape(words if len(words) <= longest else f"{words[: longest - 1]}…", quote=False)


def floats(values: Sequence[Any], divisor: int = 1) -> list[float | None]:
    return [None if value is None else float(value) / divisor for value in values]


def label(words: str, x: float | str, y: float, colour: str, side: str = "above") -> dict[str, Any]:
    """Names a line beside one of its points: above, below, left or right of it."""
    anchors = {"above": ("center", "bottom"), "below": ("center", "top"), "left": ("right", "top")}
    xanchor, yanchor = anchors.get(side, ("left", "top"))
    return {
        "text": f"<b>{words}</b>",
        "x": x,
        "y": y,
        "xanchor": xanchor,
        "yanchor": yanchor,
        "yshift": 3 if side == "above" else -3,
        "showarrow": False,
        "font": {"color": _AS_TEXT.get(colour, colour)},
        "bgcolor": "rgba(255, 255, 255, 0.7)",
        "borderpad": 0,
    }


def figure(traces: Sequence[Any], *, x: dict[str, Any], y: dict[str, Any], **layout: Any) -> go.Figure:
    axis = {"gridcolor": "#e6ebef", "zerolinecolor": GREY, "automargin": True, "fixedrange": True}
    defaults = {
        "template": {},
        "height": 380,
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "font": {
            "family": "-apple-system, 'Segoe UI', Roboto, 'Noto Sans', 'Liberation Sans', Arial, sans-serif",
            "color": INK,
            "size": 12,
        },
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "x unified",
        "dragmode": False,
    }
    return go.Figure(list(traces), defaults | {"xaxis": axis | x, "yaxis": axis | y} | layout)
