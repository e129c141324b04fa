"""Tries the advice on the day-of adjustment on months that it had not seen."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from core import clock
from core.actor import Actor
from core.jobs import no_progress
from core.models import DemoClock
from core.rulebook import rulebook
from nominations.history import history_for
from nominations.models import Submission
from portal.demo import filling, program
from tariff import advice, deadlines
from tariff.months import DAY, pacific


def _try_elections(submission: Submission, errors: Counter[str]) -> None:
    month, rules = submission.month, rulebook().for_month(submission.month)
    before = advice.trial_days(deadlines.nominations_due(rules, month))
    within = [month.first_day + n * DAY for n in range(month.last_day.day)]
    sa_ids: Sequence[str] = list(submission.members.values_list("sa", flat=True))
    history = history_for(rules, sa_ids, before[0], within[-1])
    seen, unseen = (advice.adjustment_sums(rules, history, sa_ids, days) for days in (before, within))
    for earlier, (days, load, plain, _, adjusted, _) in zip(seen, unseen, strict=True):
        if days and (elect := advice.advises_adjustment(earlier)) is not None:
            errors.update(months=1, load=load, advised=adjusted if elect else plain, never=plain, always=adjusted)


def _live_the_demo_season() -> None:
    filling.fill(no_progress, empty=False)
    ended = pacific(date(clock.now().year, 11, 1))
    list(program.live(clock.now(), ended, visitor_acts=False))
    DemoClock.objects.update(now=ended)


def measure(name: str, fill: str = "") -> None:
    if fill:
        _live_the_demo_season()
    by, errors = Actor(clock.now()), Counter[str]()
    for submission in Submission.unscoped.filter(standing=True, checked=True).order_by("month"):
        if submission.month.last_day < by.today:
            _try_elections(submission, errors)
    shares = " | ".join(f"{errors[way] / errors['load']:.2%}" for way in ("advised", "never", "always"))
    print("\n| Data | SA-months | As advised | Never adjusting | Always adjusting |\n|---|--:|--:|--:|--:|")
    print(f"| {name} | {errors['months']} | {shares} |")
