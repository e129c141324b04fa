from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby

from django.db.models import Q
from django.urls import reverse

from core.actor import Actor
from core.models import User
from core.templatetags.figures import counted, day, moment, money, whole
from enrollment.models import Aggregator, Agreement, FactReport, Letter, NoticeLine, ParticularsChange, ServiceAgreement
from metering.models import ReadingImport
from nominations import event_days
from nominations.models import Event
from nominations.services import proposing
from portal.todo import checklist
from portal.todo.item import Todo
from programs.models import Application
from programs.services import credits, due, elections
from reports.models import Dispute, Statement
from reports.results import Results
from reports.services import ledger, moved
from tariff.months import DAY


def for_staff(
    user: User, by: Actor, results: Results | None = None, moves: list[moved.Moved] | None = None
) -> Iterator[Todo]:
    if waiting := NoticeLine.visible_to(user).filter(status=NoticeLine.Status.IN_REVIEW).count():
        yield Todo(
            f"Review {counted(waiting, 'signed SA')}",
            "An addition is effective only from its approval.",
            "Open the queue",
            reverse("review"),
        )
    yield from _proposed(user, by)
    for notice in event_days.notices_of(user, event_days.ahead(user, by.now)):
        if not notice.acknowledged:
            what, detail = (
                f"{notice.aggregator} has not acknowledged an event",
                f"{day(notice.day.day)}, {notice.day.hours}.",
            )
            yield Todo(what, detail, "See delivery", notice.day.get_absolute_url())
    if moves is None:
        moves = moved.among(Statement.visible_to(user), by)
    yield from _paying(user, by, moves)
    yield from _other_programs(user, by)
    yield from _setting_up(user)
    yield from _paperwork(user)
    if reports := FactReport.visible_to(user).filter(answered_at=None).count():
        yield Todo(
            f"Answer {counted(reports, 'report')} of a wrong fact",
            "A customer says the register is wrong.",
            "Read",
            reverse("fact-reports"),
        )
    for dispute in Dispute.visible_to(user).filter(answered_at=None):
        yield Todo(
            f"Answer a dispute over {money(dispute.amount)}",
            f"Raised {day(dispute.raised_at)}.",
            "Read",
            dispute.get_absolute_url(),
        )
    yield from checklist.todos(user, by, results or Results(user, by), moves)


def _proposed(user: User, by: Actor) -> Iterator[Todo]:
    """Not once the day has an event, even a cancelled one: staff have then decided."""
    coming = proposing.next_day(by.now)
    if not coming or Event.visible_to(user).filter(day=coming).exists():
        return
    proposal = proposing.propose(coming, by)
    if not proposal.verdicts or not proposal.due - 2 * DAY < by.now <= proposal.due:
        return
    due = f"Notice is due by {moment(proposal.due)}."
    if proposal.clearing:
        what = f"Confirm the events of {day(coming)}: {whole(proposal.kw)} kW clears"
        yield Todo(what, due, "See them", reverse("proposal"))
    elif proposal.unpriced:
        yield Todo(f"Load the day-ahead prices for {day(coming)}", due, "Upload", reverse("day-ahead-upload"))


def _other_programs(user: User, by: Actor) -> Iterator[Todo]:
    if waiting := Application.visible_to(user).filter(status=Application.Status.WAITING).count():
        what = f"Review {counted(waiting, 'application')} for DBP, OBMC or PeakChoice"
        yield Todo(what, "An approval holds from the next day.", "Open the queue", reverse("review"))
    due.bring_up_to_date(by)
    news = [each for each in credits.standings(by) if each.month.last_day < by.today and each.is_news]
    for month, some in groupby(news, lambda each: each.month):
        what = (
            f"{'Revise' if all(each.issued for each in some) else 'Close'} the credits and penalties of {month.label}"
        )
        yield Todo(what, "From DBP, OBMC and PeakChoice.", "Open the month", reverse("close-credits", args=[month]))
    for sa_id, second in elections.failed_twice(by).items():
        what, detail = f"End the OBMC plan of SA {sa_id}", f"It failed for a second time in 12 months on {day(second)}."
        yield Todo(what, detail, "Review", reverse("obmc-end", args=[sa_id]))


def _paperwork(user: User) -> Iterator[Todo]:
    signed = Agreement.visible_to(user).filter(countersigned_on=None, voided_at=None)
    for each in signed.select_related("aggregator").order_by("pk"):
        if not each.aggregator.has_contacts:
            what = f"Get the notification contacts of {each.aggregator}"
            detail = "It has signed its agreement, which you cannot countersign without them."
            yield Todo(what, detail, "Enter them", reverse("aggregator-contacts", args=[each.aggregator.code]))
            continue
        what, url = f"Countersign the agreement of {each.aggregator}", reverse("agreement-countersign", args=[each.pk])
        yield Todo(what, f"{each.signer_name} signed it on {day(each.signed_at)}.", "Read and sign", url)
    changes = ParticularsChange.visible_to(user).filter(status=ParticularsChange.Status.WAITING)
    for change in changes.select_related("aggregator").order_by("pk"):
        what, url = (
            f"{change.aggregator} asks to change its payee or address",
            reverse("particulars-confirm", args=[change.pk]),
        )
        yield Todo(what, "Check it with them before you pay.", "Review", url)
    standing = Letter.visible_to(user).filter(voided_at=None, cured_on=None, superseded=False)
    for letter in standing.filter(Q(received_on=None) | ~Q(cure_report="")).select_related("aggregator").order_by("pk"):
        if not letter.received_on:
            yield Todo(
                f"{letter} to {letter.aggregator}", letter.how_it_went, "Record its delivery", letter.get_absolute_url()
            )
        elif not letter.aggregator.terminated_on:
            yield Todo(
                f"{letter.aggregator} reports a cure",
                "Its breach is open until you record that.",
                "Read",
                letter.get_absolute_url(),
            )


def _paying(user: User, by: Actor, moves: list[moved.Moved]) -> Iterator[Todo]:
    """An aggregator with a month to revise waits for that."""
    awaiting = [each.issued.aggregator_id for each in moves]
    for aggregator in Aggregator.visible_to(user).exclude(pk__in=awaiting).order_by("code"):
        account, url = ledger.account_of(aggregator), reverse("ledger", args=[aggregator.code])
        if due_on := account.next_payment_due:
            overdue = [debt.open for debt in account.payables if (debt.posting.due_on or by.today) < by.today]
            late = sum(overdue, Decimal(0))
            detail = (
                f"{money(late)} is late. The earliest was due by {day(due_on)}."
                if late
                else f"The next is due by {day(due_on)}."
            )
            yield Todo(f"Pay {aggregator} {money(account.payable)}", detail, "Open the ledger", url)
        if past_due := account.past_due(by.today):
            yield Todo(
                f"{aggregator} is {money(past_due)} past due", "Its additions are frozen.", "Open the ledger", url
            )


def _setting_up(user: User) -> Iterator[Todo]:
    if not ServiceAgreement.visible_to(user).exists():
        yield Todo(
            "Load the register of SAs",
            "Notices and meter files are matched against it.",
            "Load a file",
            reverse("register-upload"),
        )
    elif not ReadingImport.visible_to(user).exclude(sequence=None).exists():
        yield Todo(
            "Load meter readings",
            "An SA needs a baseline before it can be nominated.",
            "Upload",
            reverse("readings-upload"),
        )
    aggregators = Aggregator.visible_to(user).filter(last_day=None).order_by("code")
    if not aggregators:
        yield Todo(
            "Take on an aggregator",
            "Add it, and invite a manager to sign its agreement.",
            "Add one",
            reverse("aggregator-new"),
        )
    for aggregator in aggregators.filter(users=None):
        yield Todo(
            f"Invite a manager for {aggregator}",
            "Nobody can sign in for it yet.",
            "Invite",
            f"{reverse('invite')}?party={aggregator.pk}",
        )
