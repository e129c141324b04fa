"""Applications to join or leave a program or to set a DBP group, and staff's decisions on them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from django.db.models import Max
from django.urls import reverse

from core import audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.templatetags.figures import number
from enrollment import timeline
from enrollment.models import FactChange, ServiceAgreement
from enrollment.services import facts
from programs import evidence, results
from programs.models import Application, Bid, Election, Group
from programs.roll import Roll
from tariff.eligibility import codes_in, with_program
from tariff.months import DAY, spoken
from tariff.programs import dbp, obmc, peakchoice
from tariff.programs.rules import RUN, Program, rules_on

Kind, Status = Application.Kind, Application.Status


def set_enrollment(application: Application, sa_id: str, day: date, by: Actor, *, joins: bool) -> None:
    """In the changes already recorded for later days too, or the first of them would undo it."""
    later = FactChange.unscoped.filter(sa=sa_id, fact="other_program", effective_on__gt=day).order_by("effective_on")
    sa = ServiceAgreement.unscoped.get(pk=sa_id)
    before = {
        when: timeline.on(sa, when).other_program for when in [day, *later.values_list("effective_on", flat=True)]
    }
    for when, was in before.items():
        if (now := with_program(was, application.program, joins=joins)) != was:
            if not (pairs := rules_on(by.today).pairs).allow(codes_in(now)):
                raise Refusal(f"From {spoken(when)}, SA {sa_id} is in {was}. {pairs.in_words}")
            changes = facts.record(sa, {"other_program": now}, facts.When(when), by)[1]
            facts.follow(changes, by)
            application.changes.add(*changes)


def _leads(roll: Roll, sa_id: str, day: date) -> Group | None:
    who = roll.of(sa_id, Program.DBP, day)
    return who.group if who and who.sa.pk == sa_id else None


def _effective_on(application: Application, roll: Roll, today: date) -> date:
    """Never before tomorrow, so that no event of today is touched."""
    rules, tomorrow = rules_on(today), today + DAY
    if application.kind == Kind.LEAVE and application.program == Program.DBP:
        return max(dbp.leaves_on(rules, application.filed_on), tomorrow)
    if application.kind != Kind.GROUP:
        return tomorrow
    standing = Bid.unscoped.filter(sa__in=[application.sa, *application.members.all()], withdrawn_at=None)
    after_bids = max(standing.aggregate(last=Max("event__day"))["last"] or today, today) + DAY
    is_change = _leads(roll, application.sa_id, after_bids)
    return max(dbp.group_change_from(rules, application.filed_on), after_bids) if is_change else after_bids


def _group_obstacles(application: Application, roll: Roll, day: date, by: Actor) -> Iterator[Problem | str]:
    lead, members = application.sa_id, list(application.members.all())
    group = _leads(roll, lead, day)
    if group and application.filed_on.month != rules_on(by.today).dbp.group_requests_month:
        yield "A group's members change only by a request in March, from May 1."
    if not (members or group):
        yield Problem("Choose at least one more SA.", column="members")
    for sa in [application.sa, *members] if members else ():
        if sa.customer_id != application.customer_id or sa.closed_on:
            yield f"SA {sa.pk} is not an open SA of {application.customer}. A group is one taxpayer's."
            continue
        failed = evidence.prospect(sa.pk, Program.DBP, by.today, by.user).failed
        yield from (
            f"Not met by SA {sa.pk}: {c.name}. {c.evidence}" for c in failed if sa.pk == lead or c.field != "demand"
        )
        days = {day, *(each.first_day for some in roll.groups.values() for each in some if each.first_day > day)}
        if any(who.group and who.sa.pk != lead for when in days if (who := roll.of(sa.pk, Program.DBP, when))):
            yield f"SA {sa.pk} is in another group."
    alone = Bid.unscoped.filter(sa__in=[lead, *members], for_group=False, withdrawn_at=None, event__day__gte=day)
    for sa_id, bid_for in alone.values_list("sa", "event__day"):
        yield f"SA {sa_id} has bid alone for {spoken(bid_for)}. Void that bid first."


def obstacles(application: Application, roll: Roll, by: Actor, day: date | None = None) -> Iterator[Problem | str]:
    """Asked when it is filed, and again when it is approved. By default, for the day from which that would hold."""
    sa, program, rules = application.sa, Program(application.program), rules_on(by.today)
    if sa.customer_id != application.customer_id or sa.closed_on:
        yield f"SA {sa.pk} has closed, or changed hands."
        return
    day = day or _effective_on(application, roll, by.today)
    who = roll.of(sa.pk, program, day)
    if application.kind == Kind.GROUP:
        yield from _group_obstacles(application, roll, day, by)
    elif application.kind == Kind.LEAVE:
        if not who:
            yield f"SA {sa.pk} is not in {program.label}, or is already leaving it."
        elif who.group:
            yield "It bids in a group, whose members change only by a request in March."
        elif program == Program.PEAKCHOICE and application.filed_on.month not in rules.peakchoice.changes_months:
            yield "A customer leaves PeakChoice only from November to March."
    elif who and (who.election or program == Program.DBP):
        yield f"SA {sa.pk} is already in {program.label}."
    else:
        prospect = evidence.prospect(sa.pk, program, by.today, by.user)
        yield from (f"Not met: {check.name}. {check.evidence}" for check in prospect.failed)
        if program == Program.PEAKCHOICE:
            breaches = peakchoice.load_breaches(rules, application.notice, application.kw or 0, prospect.figure_kw)  # type: ignore[arg-type]
            yield from (Problem(breach.message, column=breach.field) for breach in breaches)


def _said(application: Application) -> str:
    kind, detail = application.get_kind_display().lower(), application.detail
    return f"{application.sa}: {kind} {application.get_program_display()}{f', {detail}' if detail else ''}"


@in_turn()
def file(
    sa: ServiceAgreement,
    program: str,
    kind: str,
    by: Actor,
    chosen: Mapping[str, Any] | None = None,
    members: Sequence[str] = (),
) -> Application:
    if program not in RUN:
        raise Refusal(f"The portal does not run {program}. Ask the utility.")
    if Application.unscoped.filter(sa=sa, program=program, status=Status.WAITING).exists():
        raise Refusal("An application for this SA and program is waiting for review. Withdraw that one first.")
    sa = ServiceAgreement.unscoped.get(pk=sa.pk)
    application = Application.unscoped.create(
        sa=sa, customer=sa.customer, program=program, kind=kind, filed_on=by.today, **chosen or {}
    )
    application.members.set(ServiceAgreement.unscoped.filter(pk__in=members).exclude(pk=sa.pk))
    refuse_if(obstacles(application, roll := Roll(), by))
    said = (
        f"{_said(application)}. If approved today, it holds from {spoken(_effective_on(application, roll, by.today))}."
    )
    audit.record(by, "Application filed", said, customer=sa.customer)
    mail.post(mail.STAFF, f"{sa.customer} has applied", said, reverse("review"), by)
    return application


def _waiting(application: Application) -> Application:
    fresh = Application.unscoped.select_related("sa", "customer").get(pk=application.pk)
    if fresh.status != Status.WAITING:
        raise Refusal(f"This application is already {fresh.get_status_display().lower()}.")
    return fresh


def _decide(
    application: Application, status: str, by: Actor, effective_on: date | None = None, reason: str = ""
) -> str:
    application.status, application.reason = status, reason
    application.effective_on = effective_on or application.effective_on  # a voided approval's, for `restore`
    application.save()
    word = application.get_status_display()
    said = f"{_said(application)}. {word}{f', from {spoken(effective_on)}' if effective_on else ''}."
    text = corrections.with_reason(said, reason) if reason or status == Status.REJECTED else said
    audit.record(by, f"Application {word.lower()}", text, customer=application.customer)
    if status != Status.WITHDRAWN:
        mail.notify(application.customer, f"Your application: {word.lower()}", text, application.get_absolute_url(), by)
    return said


def _elect(application: Application, roll: Roll, day: date, by: Actor) -> None:
    election = Election(
        sa=application.sa, program=application.program, first_day=day, application=application, **application.chosen
    )
    if application.program == Program.OBMC:
        rules = rules_on(by.today)
        election.last_day = obmc.plan_runs_through(rules, day - DAY)
        election.kw = evidence.prospect(application.sa_id, Program.OBMC, by.today).figure_kw
        plans = [election, *(who.election for who in roll.on(Program.OBMC, day))]
        if (kw := sum(plan.kw or 0 for plan in plans if plan)) > rules.obmc.cap_kw:
            corrections.doubt(
                f"The plans' cuts would come to {number(kw)} kW, over the cap of {number(rules.obmc.cap_kw)}."
            )
    election.save()


def _set_group(application: Application, roll: Roll, day: date, by: Actor) -> None:
    lead, others = application.sa_id, sorted(sa.pk for sa in application.members.all())
    before, members = _leads(roll, lead, day), [lead, *others] if others else []
    name = before.name if before else f"Group {lead}"
    group = Group.unscoped.create(name=name, lead_id=lead, first_day=day, application=application)
    group.members.set(ServiceAgreement.unscoped.filter(pk__in=members))
    for sa_id in members:
        set_enrollment(application, sa_id, day, by, joins=True)
    for sa in before.members.exclude(pk__in=members).filter(customer=application.customer) if before else ():
        if evidence.prospect(sa.pk, Program.DBP, by.today).failed:  # too small to bid alone
            set_enrollment(application, sa.pk, day, by, joins=False)


@in_turn()
def approve(application: Application, by: Actor) -> str:
    application, roll = _waiting(application), Roll()
    return _approve(application, roll, _effective_on(application, roll, by.today), by)


@in_turn()
def restore(application: Application, by: Actor) -> str:
    """Approves it again from the day of an approval that was voided, with the days since."""
    if (day := (application := _waiting(application)).effective_on) is None:
        raise Refusal("This application has had no approval that could be restored.")
    return _approve(application, Roll(), day, by)


def _approve(application: Application, roll: Roll, day: date, by: Actor) -> str:
    refuse_if(obstacles(application, roll, by, day))
    if application.kind == Kind.GROUP:
        _set_group(application, roll, day, by)
    else:
        if application.kind == Kind.JOIN and application.program != Program.DBP:
            _elect(application, roll, day, by)
        set_enrollment(application, application.sa_id, day, by, joins=application.kind == Kind.JOIN)
    results.changed(day)
    return _decide(application, Status.APPROVED, by, day)


@in_turn()
def reject(application: Application, reason: str, by: Actor) -> str:
    return _decide(_waiting(application), Status.REJECTED, by, reason=reason)


@in_turn()
def withdraw(application: Application, by: Actor) -> str:
    return _decide(_waiting(application), Status.WITHDRAWN, by)


@in_turn()
def void(application: Application, reason: str, by: Actor) -> str:
    """Takes back a decision. What the customer asked for is then waiting again."""
    application = Application.unscoped.get(pk=application.pk)
    if application.status not in (Status.APPROVED, Status.REJECTED):
        raise Refusal("This application has no decision to void.")
    own = list(application.changes.order_by("-pk"))
    others = FactChange.unscoped.filter(fact="other_program").exclude(pk__in=[change.pk for change in own])
    for change in own:
        later = others.filter(sa=change.sa_id, pk__gt=change.pk, effective_on__gt=change.effective_on)
        if any(
            (application.program in codes_in(each.value)) == (application.program in codes_in(change.value))
            for each in later
        ):
            raise Refusal(f"The programs of SA {change.sa_id} have been changed since. Void that change first.")
        facts.void(change, reason, by)
    if FactChange.on_record.filter(pk__in=_made_by(application), superseded_by__isnull=False).exists():
        raise Refusal("A later change has taken this one's place. Void that change first.")
    application.changes.through.objects.filter(application=application).delete()
    application.elections.all().delete()
    application.groups.all().delete()
    if application.effective_on:
        results.changed(application.effective_on)
    again = application.is_customers_own
    said = f"{_said(application)}. The decision is void{', and the application is waiting again' * again}."
    application.status, application.reason = Status.WAITING if again else Status.VOID, ""
    application.save()
    link = application.get_absolute_url()
    return corrections.announce(by, "Decision voided", said, reason, link, customer=application.customer)


def _made_by(application: Application) -> Any:
    """The superseded ones too, which the field's own manager leaves out."""
    return application.changes.through.objects.filter(application=application).values("factchange")
