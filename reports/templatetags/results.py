"""Results as bars, sparklines and words."""

from collections.abc import Sequence
from fractions import Fraction

from django import template
from django.utils.html import format_html
from django.utils.safestring import mark_safe

from core.templatetags.figures import NOTHING, kw, percent
from reports import wording
from tariff.performance import Result

register = template.Library()
for words in (
    wording.usd,
    wording.headline,
    wording.so_far,
    wording.verdict,
    wording.ratio_of,
    wording.pays,
    wording.about,
    wording.chance,
):
    register.filter(words)

_FULL_BAR = 1.25  # so that the target's mark stands inside the track


def _share(ratio: Fraction | None) -> float:
    return min(max(float(ratio or 0), 0), _FULL_BAR) / _FULL_BAR


@register.filter
def bar(result: Result) -> str:
    """It repeats the figures beside it."""
    width = round(100 * _share(result.ratio))
    return format_html('<span class="bar" aria-hidden="true"><span style="width: {}%"></span></span>', width)


@register.filter
def delivery(result: Result) -> str:
    """A table's cell."""
    if not result.measured_wh:
        return wording.verdict(result)
    awaited = format_html(' <span class="note">{}</span>', wording.waiting(result)) if result.waiting else ""
    return format_html(
        '<span class="delivery">{}<b>{}</b> <span>{} of {} kW</span></span>{}',
        bar(result),
        percent(result.ratio),
        kw(result.delivered_wh),
        kw(result.measured_wh),
        awaited,
    )


@register.filter
def sparkline(results: Sequence[Result]) -> str:
    """A column for each event, against a line at the expected kW. One that is awaited leaves a gap."""
    if not results:
        return NOTHING
    step, height, ratios = 5, 20, [result.ratio for result in results]
    columns = [
        f'<rect x="{at * step}" y="{height - tall}" width="4" height="{tall}"/>'
        for at, ratio in enumerate(ratios)
        if ratio is not None and (tall := max(round(height * _share(ratio)), 1))
    ]
    return format_html(
        '<svg class="sparkline" role="img" aria-label="Event by event: {0}" width="{1}" height="{2}">'
        '{3}<line x2="{1}" y1="{4}" y2="{4}"/></svg>',
        ", ".join(map(percent, ratios)),
        len(results) * step,
        height,
        mark_safe("".join(columns)),
        round(height * (1 - 1 / _FULL_BAR)),
    )
