"""An OBMC plan's yearly update, its days left out and its end, and changes of PeakChoice's options."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any

from django.urls import reverse

from core import audit, corrections, inputs, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from enrollment.models import ServiceAgreement
from nominations.models import OtherEvent
from programs import evidence, results
from programs.models import Application, Election, Group, LeftOutDay
from programs.roll import Participant, Roll
from programs.services.applications import set_enrollment
from tariff.months import DAY, Month, spoken
from tariff.programs import obmc, peakchoice
from tariff.programs.rules import Program, rules_on


def _only_staff(problem: Problem | str, by: Actor) -> None:
    """Staff may record what reached them in time by another way."""
    if not (by.user and by.user.is_staff):
        raise Refusal(problem)
    corrections.doubt(f"{problem} Go on only if the customer asked in time.")


def _enrolled(sa_id: str, program: str, roll: Roll, by: Actor) -> Participant:
    if (who := roll.of(sa_id, program, by.today + DAY) or roll.of(sa_id, program, by.today)) is None:
        raise Refusal(f"SA {sa_id} is not in {Program(program).label}.")
    return who


def _tell(sa: ServiceAgreement, action: str, said: str, by: Actor, reason: str = "") -> str:
    text = corrections.with_reason(said, reason) if reason else said
    audit.record(by, action, text, customer=sa.customer)
    mail.notify(sa.customer, action, text, reverse("sa-programs", args=[sa.pk]), by)
    return said


def on_record(sa_id: str, program: str, roll: Roll, by: Actor) -> Election | None:
    """The one that holds or, for a plan whose lapse was voided, the last that did."""
    who, known = _enrolled(sa_id, program, roll, by), roll.elections[sa_id, program]
    if who.election or not known or by.today < known[-1].last_day:
        return who.election
    return roll.election(sa_id, program, known[-1].last_day)


def current(sa_id: str, program: str, roll: Roll, by: Actor) -> Election:
    if not (election := on_record(sa_id, program, roll, by)):
        raise Refusal(
            f"SA {sa_id} has no {'plan' if program == Program.OBMC else 'election'} on record. Apply with one."
        )
    return election


@in_turn()
def elect(sa: ServiceAgreement, program: str, chosen: Mapping[str, Any], by: Actor, correction_reason: str = "") -> str:
    """With a reason it replaces the one that holds, for all its days."""
    rules, was = rules_on(by.today), current(sa.pk, program, Roll(), by)
    new = Election(sa=sa, program=program, first_day=by.today + DAY, **was.chosen | dict(chosen))
    if program == Program.PEAKCHOICE:
        most = evidence.prospect(sa.pk, program, by.today, by.user).figure_kw if new.kw != was.kw else None
        refuse_if(Problem(b.message, column=b.field) for b in peakchoice.load_breaches(rules, new.notice, new.kw, most))
    if correction_reason:
        new.first_day, new.last_day = was.first_day, was.last_day
    elif program == Program.OBMC:
        due = obmc.update_due(rules, by.today.year)
        if by.today > due:
            _only_staff(f"A plan is updated from January 1 to {spoken(due).rpartition(',')[0]}.", by)
        new.first_day, new.last_day = max(due + DAY, was.first_day), obmc.plan_runs_through(rules, by.today)
    elif by.today.month not in rules.peakchoice.changes_months:
        _only_staff("PeakChoice's options change only from November to March.", by)
    new.save()
    results.changed(new.first_day)
    days = "for all its days" if correction_reason else f"from {spoken(new.first_day)}"
    days += f" through {spoken(new.last_day)}" if new.last_day < date.max and not correction_reason else ""
    action = "Plan updated" if program == Program.OBMC else "Options changed"
    return _tell(sa, action, f"The {new} is {new.in_words}, {days}.", by, correction_reason)


def election_key(election: Election) -> tuple[object, ...]:
    return "election", election.sa_id, election.program, election.first_day, election.in_words


def group_key(name: str, lead: str, first_day: date, members: set[str]) -> tuple[object, ...]:
    return "group", name, lead, first_day, sorted(members)


@in_turn()
def void(record: Election | Group, reason: str, by: Actor) -> str:
    """The one before it holds again."""
    if not type(record).unscoped.filter(pk=record.pk).exists():
        raise Refusal("This is already void.")
    if record.application_id:
        raise Refusal("This came with an approval. Void the approval.")
    if isinstance(record, Group):
        sa, said = record.lead, f"The group “{record}” is void."
        corrections.retract(
            *group_key(record.name, sa.pk, record.first_day, {each.pk for each in record.members.all()})
        )
    else:
        sa, said = record.sa, f"The {record} ({record.in_words}) is void."
        corrections.retract(*election_key(record))
    type(record).unscoped.filter(pk=record.pk).delete()
    results.changed(record.first_day)
    return _tell(sa, "Record voided", said, by, reason or corrections.with_reason(said, reason))


@in_turn()
def leave_out(sa: ServiceAgreement, day: date, by: Actor) -> str:
    rules = rules_on(by.today)
    current(sa.pk, Program.OBMC, Roll(), by)
    if LeftOutDay.unscoped.filter(sa=sa, day=day).exists():
        raise Refusal(Problem("That day is already left out.", column="day"))
    if (planned := obmc.is_planned(rules, day, by.today)) is None:
        said = f"A day is named {rules.obmc.planned_notice_days} or more days ahead, or on the day itself or the next."
        _only_staff(Problem(said, column="day"), by)
    named = LeftOutDay.unscoped.filter(sa=sa, day__year=day.year)
    most = {True: rules.obmc.planned_days_a_year, False: rules.obmc.unplanned_days_a_year}
    room = [kind for kind in most if planned in (None, kind) and named.filter(planned=kind).count() < most[kind]]
    if not room or named.count() >= sum(most.values()):
        said = (
            f"A year has {most[True]} days named ahead and {most[False]} named afterwards, and {day.year} has no more."
        )
        raise Refusal(Problem(said, column="day"))
    LeftOutDay.unscoped.create(sa=sa, day=day, planned=room[0])
    results.changed(*inputs.reach_of_loads(day, day))
    return _tell(sa, "Day left out", f"{spoken(day)} is left out of the OBMC baseline of {sa}.", by)


@in_turn()
def put_back(left_out: LeftOutDay, by: Actor, reason: str = "") -> str:
    if by.today > left_out.day + DAY:
        _only_staff("A day can be put back only until the day after it.", by)
    if not LeftOutDay.unscoped.filter(pk=left_out.pk).delete()[0]:
        raise Refusal("This day has already been put back.")
    corrections.retract("left out", left_out.sa_id, left_out.day)
    results.changed(*inputs.reach_of_loads(left_out.day, left_out.day))
    said = f"{spoken(left_out.day)} counts again in the OBMC baseline of {left_out.sa}."
    return _tell(left_out.sa, "Day put back", said, by, reason)


def _end(sa: ServiceAgreement, kind: str, day: date, said: str, by: Actor, reason: str = "") -> str:
    approved = {"status": Application.Status.APPROVED, "filed_on": by.today, "effective_on": day, "reason": reason}
    ending = Application.unscoped.create(sa=sa, customer=sa.customer, program=Program.OBMC, kind=kind, **approved)
    set_enrollment(ending, sa.pk, day, by, joins=False)
    return _tell(sa, "OBMC plan ended", said, by, reason)


def _lapsed(by: Actor) -> list[tuple[str, date]]:
    """Each is asked about once, so that staff can void a lapse and record the update that they had received."""
    plans = Election.unscoped.filter(program=Program.OBMC).order_by("first_day", "pk")
    ends = dict(plans.values_list("sa", "last_day"))
    if not (due := {(sa_id, last_day + DAY) for sa_id, last_day in ends.items() if last_day < by.today}):
        return []
    due -= set(Application.unscoped.filter(kind=Application.Kind.LAPSE).values_list("sa", "effective_on"))
    roll = Roll() if due else None
    return sorted(pair for pair in due if roll and roll.of(pair[0], Program.OBMC, pair[1]))


def end_lapsed(by: Actor) -> None:
    if _lapsed(by):
        with in_turn():
            for sa_id, day in _lapsed(by):
                sa = ServiceAgreement.unscoped.get(pk=sa_id)
                said = f"The plan of {sa} was not updated by {spoken(day - DAY)}, so it has ended. It may apply again."
                _end(sa, Application.Kind.LAPSE, day, said, Actor(by.now))


def failures(by: Actor) -> dict[str, list[date]]:
    """Each SA's, in the last two years."""
    found = defaultdict(list)
    for some in results.by_month(by.now, [Month.of(by.today) - back for back in range(25)]).values():
        for result in some:
            if result.outcome.failed:
                found[result.outcome.sa_id].append(result.outcome.span.day)
    return found


def failed_twice(by: Actor) -> dict[str, date]:
    """The plans that staff are to end, each with its second failure in 12 months. A loaded past ends none."""
    twice = {sa_id: days for sa_id, failed in failures(by).items() if (days := obmc.second_failures(failed))}
    if not twice:
        return {}
    roll, called = Roll(), set(OtherEvent.unscoped.exclude(called_at=None).values_list("day", flat=True))
    return {
        sa_id: max(live)
        for sa_id, days in twice.items()
        if (who := roll.of(sa_id, Program.OBMC, by.today + DAY))
        and who.election
        and (live := called.intersection(days))
    }


@in_turn()
def end_plan(sa: ServiceAgreement, reason: str, by: Actor) -> str:
    if not (second := failed_twice(by).get(sa.pk)):
        raise Refusal(f"SA {sa.pk} has no plan that has failed twice in 12 months.")
    day = by.today + DAY
    barred = obmc.years_on(day, rules_on(by.today).obmc.barred_years)
    said = (
        f"The plan of {sa} failed for a second time on {spoken(second)}, and ends after {spoken(by.today)}."
        f" It may apply again from {spoken(barred)}."
    )
    return _end(sa, Application.Kind.FAILURES, day, said, by, reason or corrections.with_reason(said, reason))
