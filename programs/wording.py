"""How an outcome is written, on its page and in its PDF alike."""

from core.templatetags.figures import money, number, times, weekday
from tariff.programs.outcomes import Outcome, Period
from tariff.programs.rules import Program


def heading(outcome: Outcome) -> str:
    who = (
        f"SA {outcome.sa_id}" if outcome.participant == outcome.sa_id else f"{outcome.participant} (SA {outcome.sa_id})"
    )
    cut = f", {outcome.percent}%" if outcome.percent else ""
    return f"{outcome.program.label}{cut} on {weekday(outcome.span.day)}: {who}"


def verdict(outcome: Outcome) -> str:
    if outcome.flags and not any(period.counted for period in outcome.periods):
        return "Waiting for readings"
    if outcome.program != Program.OBMC:
        said = f"Earned {money(outcome.amount)}"
    else:
        said = f"A penalty of {money(-outcome.amount)}" if outcome.amount else "No penalty"
    return said + ", and a failure" * outcome.failed + " so far, with data missing" * bool(outcome.flags)


def _why(period: Period) -> str:
    some = [f"SA {each.sa_id} is left out: {each.left_out}" for each in period.shares if each.left_out]
    return ". ".join([period.why, *(some if period.counted else ())]) + "."


def table(outcome: Outcome) -> list[tuple[str, ...]]:
    """A header, a row for each hour or half-hour, and the total."""
    is_operation = outcome.program == Program.OBMC
    asked = "Level, kW" if is_operation else "Bid, kW" if outcome.program == Program.DBP else "Nominated, kW"
    counted = "kWh over" if is_operation else "kWh paid"
    rows = [
        (
            times(period),
            _why(period),
            *map(number, (period.baseline_kw, period.load_kw, period.reduction_kw)),
            number(period.level_kw if is_operation else period.asked_kw),
            number(period.kwh),
            money(period.amount),
        )
        for period in outcome.periods
    ]
    rate = f"At {money(outcome.usd_per_kwh)} a kWh, rounded once to the cent."
    return [
        ("Time", "Why", "Baseline, kW", "Load, kW", "Reduction, kW", asked, counted, "Amount"),
        *rows,
        ("Total", rate, "", "", "", "", number(outcome.kwh), money(outcome.amount)),
    ]
