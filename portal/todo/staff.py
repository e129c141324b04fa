from collections.abc import Iterator

from django.urls import reverse

from core.actor import Actor
from core.models import User
from core.templatetags.figures import counted, day, money
from enrollment.models import Aggregator, FactReport, NoticeLine, ServiceAgreement
from metering.models import ReadingImport
from nominations import event_days
from portal.todo import checklist
from portal.todo.item import Todo
from reports.models import Dispute, Statement
from reports.results import Results
from reports.services import ledger, moved


def for_staff(user: User, by: Actor, results: Results | None = None) -> Iterator[Todo]:
    if waiting := NoticeLine.visible_to(user).filter(status=NoticeLine.Status.IN_REVIEW).count():
        yield Todo(
            f"Review {counted(waiting, 'signed SA')}",
            "An addition is effective only from its approval.",
            "Open the queue",
            reverse("review"),
        )
    for notice in event_days.notices_of(user, event_days.ahead(user, by.now)):
        if not notice.acknowledged:
            what, detail = (
                f"{notice.aggregator} has not acknowledged an event",
                f"{day(notice.day.day)}, {notice.day.hours}.",
            )
            yield Todo(what, detail, "See delivery", notice.day.get_absolute_url())
    yield from _paying(user, by)
    yield from _setting_up(user)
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
    yield from checklist.todos(user, by, results or Results(user, by))


def _paying(user: User, by: Actor) -> Iterator[Todo]:
    """An aggregator with a month to revise waits for that."""
    awaiting = [each.issued.aggregator_id for each in moved.among(Statement.visible_to(user), by)]
    for aggregator in Aggregator.visible_to(user).exclude(pk__in=awaiting).order_by("code"):
        account, url = ledger.account_of(aggregator), reverse("ledger", args=[aggregator.code])
        if account.next_payment_due:
            yield Todo(
                f"Pay {aggregator} {money(account.payable)}",
                f"The next is due by {day(account.next_payment_due)}.",
                "Open the ledger",
                url,
            )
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
            "Add it, execute its agreement and invite a manager.",
            "Add one",
            reverse("aggregator-new"),
        )
    for aggregator in aggregators.filter(agreement_effective_on=None):
        yield Todo(
            f"Execute the agreement of {aggregator}",
            "Until then it can add no SA.",
            "Open",
            aggregator.get_absolute_url(),
        )
    for aggregator in aggregators.exclude(agreement_effective_on=None).filter(users=None):
        yield Todo(
            f"Invite a manager for {aggregator}",
            "Nobody can sign in for it yet.",
            "Invite",
            f"{reverse('invite')}?party={aggregator.pk}",
        )
