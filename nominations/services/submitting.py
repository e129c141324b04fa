"""Submitting a month's nominations, under the utility's cap."""

import secrets
from collections.abc import Container, Sequence
from datetime import datetime
from decimal import Decimal

from core import audit, bulk, inputs, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.rulebook import rulebook
from core.templatetags.figures import counted, number
from enrollment.models import Aggregator
from nominations import standing
from nominations.models import Draft, Event, Member, MonthCap, Nomination, Submission
from nominations.offers import Offer
from nominations.services.drafts import Page, check_open, keep_members, lay_out
from nominations.workspace import NO_KW, Workspace
from tariff import deadlines, nominating, terms
from tariff.months import Month, spoken


def store(
    aggregator: Aggregator,
    month: Month,
    nominations: Sequence[terms.Nomination],
    source: str,
    by: Actor,
    note: str = "",
    basis: Submission | None = None,
    vouched: Container[str] = (),
) -> Submission:
    """Saves checked nominations as the version that stands."""
    earlier = aggregator.submissions.filter(month=month)
    submission = Submission.unscoped.create(
        aggregator=aggregator,
        month=month,
        version=earlier.update(standing=False) + 1,
        source=source,
        submitted_at=by.now,
        submitted_by=str(by),
        checked=source != Submission.Source.AGGREGATOR,
        note=note,
        basis=basis,
        terminated_on=nominations[0].terminated_on if nominations else None,
        kw=sum((nomination.kw for nomination in nominations), NO_KW),
    )
    rows = Nomination.unscoped.bulk_create(
        Nomination(
            submission=submission, name=n.name, option=n.option, product=n.product, zone=n.zone, kw=n.kw, offer=n.offer
        )
        for n in nominations
    )
    members = [
        (row.pk, m.sa_id, m.expected_kw, m.day_of_adjustment, m.bundled, m.closed_on, m.sa_id in vouched)
        for row, nomination in zip(rows, nominations, strict=True)
        for m in nomination.members
    ]
    fields = "nomination", "sa", "expected_kw", "day_of_adjustment", "bundled", "closed_on", "vouched"
    bulk.insert(Member, fields, members, submission=submission.pk)
    link_events(month)
    if submission.checked:
        inputs.changed(*inputs.reach_of_loads(month.first_day, month.last_day))
    return submission


def link_events(month: Month) -> None:
    """Records which standing nominations each of the month's events calls."""
    stand = Nomination.unscoped.filter(submission__month=month, submission__standing=True).select_related("submission")
    for event in Event.unscoped.filter(month=month):
        call = event.as_terms()
        event.nominations.set([nomination for nomination in stand if nomination.is_reached_by(call)])


def nominated_kw(month: Month, leaving_out: Aggregator | None = None, now: datetime | None = None) -> Decimal:
    """With `now`, only what would stand if the deadline were then."""
    last = Submission.unscoped.filter(month=month, standing=True).exclude(aggregator=leaving_out)
    return sum((standing.prospect(each, now).kw if now and not each.checked else each.kw for each in last), NO_KW)


def cap_kw(month: Month) -> Decimal | None:
    return MonthCap.objects.filter(month=month).values_list("kw", flat=True).first()


def obstacles_to_submitting(workspace: Workspace) -> list[str]:
    aggregator, month, found = workspace.aggregator, workspace.month, list(workspace.breaches)
    if not workspace.nominations and not workspace.standing:
        found.append("No SA is nominated yet.")
    if workspace.nominations and not aggregator.has_agreement_on(month.first_day):
        found.append(f"{aggregator} has no agreement ({aggregator.agreement_form}) in effect for {month.label}.")
    others_kw = NO_KW if (cap := cap_kw(month)) is None else nominated_kw(month, aggregator, workspace.now)
    if breach := nominating.cap_breach(cap, others_kw, workspace.kw):
        found.append(breach.message)
    return found


def submit(workspace: Workspace, by: Actor, reviewed: str | None = None) -> Submission:
    """`reviewed` is the digest of what the user saw. Submitting what already stands changes nothing."""
    check_open(workspace)
    if reviewed is not None and reviewed != workspace.digest:
        raise Refusal("The draft or its SAs changed while you were reviewing. Review it again.")
    aggregator, month, nominations = workspace.aggregator, workspace.month, workspace.nominations
    workspace.breaches  # noqa: B018 (worked out before the turn, which others wait for)
    with in_turn():
        aggregator.refresh_from_db()
        refuse_if(obstacles_to_submitting(workspace))
        Draft.unscoped.filter(aggregator=aggregator, month=month).update(submitted_revision=workspace.revision)
        keep_members(workspace)
        last = aggregator.submissions.filter(month=month, standing=True).first()
        if last and last.as_terms() == nominations:
            return last
        submission = store(aggregator, month, nominations, Submission.Source.AGGREGATOR, by)
        total = f"{counted(len(nominations), 'nomination')}, {number(submission.kw)} kW"
        audit.record(by, "Nominations submitted", f"Receipt {submission}: {total}.", aggregator=aggregator)
        body = [
            f"The utility has your nominations for {month.label}: {total}.",
            *(
                f"- {n.name}: {n.option} {n.product} {n.zone}, {number(n.kw)} kW, {counted(len(n.members), 'SA')}"
                + ("" if n.offer is None else f", offered at {Offer(n.offer)}")
                for n in nominations
            ),
            f"You can amend them through {spoken(workspace.due)}. The last version submitted stands.",
        ]
        mail.notify(aggregator, f"Receipt {submission}", "\n".join(body), submission.get_absolute_url(), by)
    return submission


def submit_whole(
    workspace: Workspace, nominations: Sequence[terms.Nomination], by: Actor, *, replace_draft: bool
) -> Submission:
    """Submits nominations that come complete, as by the API. The draft follows, so that the workspace shows them."""
    check_open(workspace)
    refuse_if(workspace.breaches_of(nominations))
    if workspace.draft and workspace.draft.has_changes and not replace_draft:
        raise Refusal("The draft has changes that are not submitted. Submit those, or set replace_draft to drop them.")
    with in_turn():
        lay_out(workspace, nominations, Page(secrets.token_hex(8), workspace.revision), by, "replaced through the API.")
        return submit(Workspace(workspace.aggregator, workspace.month, by.now), by)


@in_turn()
def set_cap(month: Month, kw: Decimal | None, by: Actor) -> None:
    if deadlines.is_fixed(rulebook().for_month(month), month, by.now):
        raise Refusal(f"Nominations for {month.label} are fixed, so a cap can no longer bind.")
    MonthCap.objects.filter(month=month).delete()
    if kw is not None:
        if kw < (total := nominated_kw(month, now=by.now)):
            raise Refusal(Problem(f"{number(total)} kW is already nominated, and a cap cannot undo that.", column="kw"))
        MonthCap.objects.create(month=month, kw=kw)
    audit.record(by, "Cap set", f"{month.label}: {'no cap' if kw is None else f'{number(kw)} kW'}.")
