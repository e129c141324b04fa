"""Results in words, for pages and PDFs alike."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor

from core.templatetags.figures import counted, kw, money, percent, places, span, whole
from tariff.month_advice import Outlook
from tariff.performance import Pool, Result, dollars

# These only choose words. No payment rests on them.
_VERDICTS = (
    (Fraction(95, 100), "Met the target"),
    (Fraction(75, 100), "Nearly met it"),
    (Fraction(10, 100), "Fell short"),
    (Fraction(-10, 100), "Little or no cut"),
)


def usd(millionths: int) -> str:
    return money(dollars(millionths), 0)


def of_asked(result: Result) -> str:
    return f"{kw(result.delivered_wh)} of {kw(result.measured_wh)} kW: {percent(result.ratio)}"


def waiting(result: Result) -> str:
    return f"Waiting for readings from {counted(result.waiting, 'site')}"


def headline(result: Result, verb: str = "Delivered") -> str:
    if result.waiting:
        return waiting(result)
    return f"{verb} {of_asked(result)}" if result.measured_wh else "Nothing to measure"


def so_far(result: Result, verb: str = "delivered") -> str:
    if not (result.waiting and (rest := result.sites - result.waiting)):
        return ""
    return f"So far {counted(rest, 'site')} {verb} {of_asked(result)}."


def verdict(result: Result) -> str:
    if (ratio := result.ratio) is None:
        return "Waiting for readings" if result.waiting else "Nothing to measure"
    return next((words for least, words in _VERDICTS if ratio >= least), "Used more than usual")


def ratio_of(pool: Pool) -> str:
    """Rounding never carries an hour across the edge that decides its pay."""
    ratio = pool.capacity.ratio
    if pool.above and percent(ratio) == percent(pool.above.ratio):
        return f"{places(Fraction(floor(ratio * 1000), 10), 1)}%"
    return percent(ratio)


def pays(pool: Pool) -> str:
    share = pool.capacity.multiplier
    return f"pays {percent(share)}" if share >= 0 else f"is charged {percent(-share)}"


def weakest(pools: Sequence[Pool]) -> Pool:
    return min(pools, key=lambda pool: pool.capacity.ratio)


def nearness(pool: Pool) -> list[str]:
    """How near an hour is to the bands on either side, the nearer first."""
    of = f" of {pool.name}" if pool.name else ""
    hour = span(pool.hours)
    said = [f"The weakest hour{of}, {hour}, reached {ratio_of(pool)} and {pays(pool)} of its capacity value."]
    sides = []
    if above := pool.above:
        gain = f", worth {money(above.dollars, 0)} more" if above.dollars > 0 else ""
        sides.append((above.kw, f"Another {whole(ceil(above.kw))} kW would have reached {percent(above.ratio)}{gain}."))
    if (below := pool.below) and below.dollars < 0 < below.ratio:
        loss = f"below which it would lose {money(-below.dollars, 0)} or more"
        sides.append((below.kw, f"It was {whole(floor(below.kw))} kW clear of {percent(below.ratio)}, {loss}."))
    return [*said, *(words for _, words in sorted(sides))]


def about(dollars: float) -> str:
    """To three figures, which is more than a forecast knows."""
    return money(Decimal(f"{dollars:.3g}"), 0)


def chance(share: float) -> str:
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"


def outlook(each: Outlook) -> str:
    likely = f"likely {about(each.low)} to {about(each.high)}"
    penalty = f"Chance of a penalty: {chance(each.penalty_chance)}"
    return f"{each.kw:,.0f} kW earn about {about(each.mean)}, {likely}. {penalty}."
