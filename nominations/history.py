"""Gathers what baselines draw on: hourly loads, CBP calls, other programs' events and outages."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date

from django.db.models import QuerySet

from core import bulk
from enrollment.models import FactChange, ServiceAgreement
from metering import store
from metering.models import MeterDay
from nominations.models import Event, Member, OtherEvent
from nominations.models.events import OUTAGE
from tariff.eligibility import codes_in
from tariff.history import History, Interruption, Verdict
from tariff.months import DAY
from tariff.rules import RuleSet
from tariff.similar_days import days_read

_FEW_SAS = 500


def history_for(
    rules: RuleSet, sa_ids: Sequence[str], first_day: date, last_day: date, as_of: int | None = None
) -> History:
    """Enough for these SAs' baselines on any day from `first_day` to `last_day`. The caller may see these SAs."""
    return _history(MeterDay.unscoped.all(), sa_ids, first_day - rules.baseline.lookback_days * DAY, last_day, as_of)


def history_of_events(rule_sets: Sequence[RuleSet], sa_ids: Sequence[str], days: Collection[date]) -> History:
    """Enough for baselines on these days alone, and quicker: days that cannot be similar are left without loads."""
    first_day = min(days) - max(rules.baseline.lookback_days for rules in rule_sets) * DAY
    read = {day for rules in rule_sets for day in days_read(rules, days)}
    return _history(MeterDay.unscoped.filter(day__in=read), sa_ids, first_day, max(days))


def interruptions(sa_ids: Sequence[str], first_day: date, last_day: date) -> list[Interruption]:
    return [*_calls(sa_ids, first_day, last_day), *other_interruptions(sa_ids, first_day, last_day)]


def _history(
    days: QuerySet[MeterDay], sa_ids: Sequence[str], first_day: date, last_day: date, as_of: int | None = None
) -> History:
    loads = store.hourly_loads(days, sa_ids, first_day, last_day, as_of)
    return History(loads, interruptions(sa_ids, first_day, last_day))


def _calls(sa_ids: Sequence[str], first_day: date, last_day: date) -> Iterator[Interruption]:
    events = Event.unscoped.filter(day__range=(first_day, last_day), cancelled_at=None)
    members = Member.unscoped.filter(nomination__in=events.values("nominations"))
    members = members.filter(sa__in=sa_ids) if len(sa_ids) <= _FEW_SAS else members
    called: dict[int, list[str]] = defaultdict(list)
    closing: dict[int, list[tuple[str, date]]] = defaultdict(list)
    for some, (nomination, closed_on) in bulk.fetch_alike(members, "sa", "nomination", "closed_on"):
        if closed_on:
            closing[nomination] += [(sa_id, closed_on) for sa_id in some]
        else:
            called[nomination] = some
    # One for each start, and not for each nomination, of which the whole program has hundreds.
    starts: dict[tuple[date, int], list[str]] = defaultdict(list)
    for day, start_hour, nomination in events.values_list("day", "start_hour", "nominations"):
        starts[day, start_hour] += called[nomination]
        starts[day, start_hour] += [sa_id for sa_id, closed_on in closing[nomination] if day < closed_on]
    for (day, start_hour), touched in starts.items():
        yield Interruption(day, start_hour, Verdict.CBP_EVENT, touched)


def other_interruptions(sa_ids: Sequence[str], first_day: date, last_day: date) -> Iterator[Interruption]:
    others = list(OtherEvent.unscoped.filter(day__range=(first_day, last_day)))
    for other, touched in touched_by(others, sa_ids):
        kind = Verdict.OUTAGE if other.program == OUTAGE else Verdict.OTHER_PROGRAM_EVENT
        yield Interruption(other.day, other.start_minute // 60, kind, touched)


def touched_by(others: Sequence[OtherEvent], sa_ids: Sequence[str]) -> Iterator[tuple[OtherEvent, Sequence[str]]]:
    """A program's event touches the SAs that were in it on that day."""
    programs = {other.program for other in others if not other.sa_id}
    changes, enrolled = FactChange.unscoped.filter(fact="other_program"), defaultdict(list)
    if programs - {OUTAGE}:
        always = ServiceAgreement.unscoped.exclude(other_program="").exclude(pk__in=changes.values("sa"))
        for codes, sa_id, since, until in [
            *((*row, date.min, date.max) for row in always.values_list("other_program", "pk")),
            *changes.exclude(value="").values_list("value", "sa", "effective_on", "until"),
        ]:
            for program in codes_in(codes):
                enrolled[program].append((sa_id, since, until))
    for other in others:
        if other.sa_id or other.program == OUTAGE:
            yield other, [other.sa_id] if other.sa_id else sa_ids
        else:
            yield other, [sa_id for sa_id, since, until in enrolled[other.program] if since <= other.day < until]
