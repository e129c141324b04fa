"""The other programs' part of a program folder. Each table is its header, then its rows."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from enrollment.models.facts import ALWAYS
from nominations.models import OtherEvent
from programs.columns import TABLES
from programs.models import Bid, LeftOutDay
from programs.roll import Dated, Participant, Roll
from tariff.months import DAY
from tariff.programs.rules import Program

_Rows = Iterator[tuple[Any, ...]]


def _with_days(versions: Sequence[Dated]) -> Iterator[tuple[Dated, tuple[date | None, date | None]]]:
    for each, following in zip(versions, [*(later.first_day for later in versions[1:]), None], strict=False):
        last_day = min(each.last_day, following - DAY) if following else each.last_day
        if each.first_day <= last_day:
            yield (
                each,
                (None if each.first_day == ALWAYS else each.first_day, None if last_day == date.max else last_day),
            )


def _groups(roll: Roll) -> _Rows:
    for lead, versions in sorted(roll.groups.items()):
        for group, days in _with_days(versions) if roll.was_ever_in(lead, Program.DBP) else ():
            members = sorted(sa.pk for sa in group.members.all() if roll.was_ever_in(sa.pk, Program.DBP))
            yield from ((group.name, sa_id, sa_id == lead, *days) for sa_id in members)


def _elections(roll: Roll, program: Program) -> _Rows:
    for sa_id in (sa_id for sa_id in roll.sas if roll.was_ever_in(sa_id, program)):
        left_out = " ".join(str(each.day) for each in LeftOutDay.unscoped.filter(sa=sa_id).order_by("day"))
        for each, days in _with_days(roll.elections[sa_id, program]):
            is_plan = program == Program.OBMC
            chosen = (each.day_of_adjustment, left_out) if is_plan else (each.notice, each.kw, each.day_of_adjustment)
            yield sa_id, *chosen, *days
            left_out = ""


def _accepted(roll: Roll, program: Program) -> Iterator[tuple[Bid, Participant]]:
    """Not those of an SA that, by a fact corrected since, was no participant."""
    events = OtherEvent.unscoped.filter(program=program)
    standing = Bid.unscoped.filter(event__in=events, accepted=True, withdrawn_at=None).select_related("event")
    for bid in standing.order_by("event__day", "pk"):
        yield from (
            (bid, who) for who in roll.called(bid.event) if (who.sa.pk, bool(who.group)) == (bid.sa_id, bid.for_group)
        )


def tables() -> dict[str, _Rows]:
    roll = Roll()
    rows = {
        "dbp_groups": _groups(roll),
        "dbp_bids": (
            (bid.event.day, f"{hour:02}:00", who.name, kw, bid.day_of_adjustment)
            for bid, who in _accepted(roll, Program.DBP)
            for hour, kw in bid.kw_by_hour.items()
        ),
        "obmc_plans": _elections(roll, Program.OBMC),
        "peakchoice_elections": _elections(roll, Program.PEAKCHOICE),
        "peakchoice_confirmations": (
            (bid.event.day, bid.sa_id, bid.notice, bid.kw, bid.day_of_adjustment)
            for bid, _ in _accepted(roll, Program.PEAKCHOICE)
        ),
    }
    return {name: iter([tuple(column.name for column in TABLES[name]), *some]) for name, some in rows.items()}
