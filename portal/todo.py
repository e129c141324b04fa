"""What each kind of user has to do next, and by when."""

from collections.abc import Iterator
from typing import NamedTuple

from django.urls import reverse

from core.actor import Actor
from core.models import Mail, User
from core.rulebook import rulebook
from core.templatetags.figures import counted, day, money, number, time_left
from enrollment.models import Aggregator, FactReport, NoticeLine, ServiceAgreement, Signing
from metering.models import GasPrice, ReadingImport
from nominations.models import Draft, Event, EventNotice, Submission
from nominations.services import deadline
from nominations.standing import prospect
from reports.models import Dispute, PublishedPart, Statement
from reports.services import ledger, moved, settling, splitting
from tariff import deadlines
from tariff.months import Month


class Todo(NamedTuple):
    """With `state`, the button posts it rather than links."""

    what: str
    detail: str
    button: str
    url: str
    state: str = ""


def for_aggregator(user: User, aggregator: Aggregator, by: Actor) -> Iterator[Todo]:
    if failing := Mail.visible_to(user).filter(Mail.failing()).count():
        what = f"{counted(failing, 'mail')} could not be delivered"
        yield Todo(what, "An address may be mistyped.", "Put it right", reverse("undelivered"))
    if not aggregator.has_agreement_on(by.today):
        detail = (
            "It has ended."
            if aggregator.last_day
            else "The utility signs it once your notification contacts are in place."
        )
        yield Todo(
            f"No agreement ({aggregator.agreement_form}) is in effect", detail, "Open", aggregator.get_absolute_url()
        )
        yield from _money(user, aggregator, by)
        return
    yield from _money(user, aggregator, by)
    if aggregator.breach_noticed_on and not aggregator.terminated_on:
        yield Todo("Cure the breach", "The utility has sent a notice of breach.", "Open", aggregator.get_absolute_url())
    if aggregator.memberships.exists():
        yield from _nominating(user, by)
    else:
        yield Todo(
            "Add your first SAs",
            "Type, paste or upload them. Each customer is then asked to sign.",
            "Add SAs",
            reverse("notice-new"),
        )
    if unsigned := NoticeLine.visible_to(user).filter(status=NoticeLine.Status.UNSIGNED).count():
        detail = "You can send a link again, or attach the form signed on paper."
        yield Todo(
            f"Get signatures for {counted(unsigned, 'SA')}",
            detail,
            "See which",
            f"{reverse('notices')}?status=unsigned",
        )


def _money(user: User, aggregator: Aggregator, by: Actor) -> Iterator[Todo]:
    account, moves = ledger.account_of(aggregator), moved.among(Statement.visible_to(user), by)
    for each in moves:
        yield Todo(
            f"{each.issued.month.label} has moved",
            f"{_move(each)} The utility will revise it.",
            "See why",
            each.issued.get_absolute_url(),
        )
    if account.past_due_from and not moves:
        detail = f"From {day(account.past_due_from)} no SA can be added until it is paid."
        url = reverse("ledger", args=[aggregator.code])
        yield Todo(f"Pay {money(account.invoiced)} of invoices", detail, "Open the ledger", url)
    for month in sorted(set(splitting.out_of_date(PublishedPart.visible_to(user)).values_list("month", flat=True))):
        if statement := settling.last_issued(aggregator, month):
            detail = "The month was revised, and your customers still see their parts of the earlier figure."
            what = f"Publish your customers' shares for {month.label} again"
            yield Todo(what, detail, "Open the shares", statement.url("statement-split"))


def _move(each: moved.Moved) -> str:
    return f"It was issued at {money(each.issued.total)}, and now works out to {money(each.total)}."


def _nominating(user: User, by: Actor) -> Iterator[Todo]:
    book = rulebook()
    month = deadlines.next_month_to_nominate(book, by.now)
    rules, submissions = book.for_month(month), Submission.visible_to(user).filter(standing=True)
    due = f"by the end of {day(deadlines.nominations_due(rules, month))}"
    detail = f"Due {due}: {time_left(deadlines.nominations_fixed_at(rules, month), by.now)} left."
    draft, standing = Draft.visible_to(user).filter(month=month).first(), submissions.filter(month=month).first()
    url = reverse("workspace", args=[month])
    if draft and draft.has_changes:
        yield Todo(
            f"Submit your draft for {month.label}", f"{detail} A draft counts for nothing.", "Open the draft", url
        )
    elif standing and not standing.checked and (stands := prospect(standing, by.now)).failing:
        what = f"{month.label}: only {number(stands.kw)} of your {number(standing.kw)} kW would stand"
        yield Todo(what, f"{counted(len(stands.failing), 'SA')} would leave at the deadline. {detail}", "See why", url)
    elif standing:
        yield Todo(f"{month.label} is submitted: {number(standing.kw)} kW", f"You can amend it {due}.", "Open", url)
    elif user.is_manager and submissions.filter(month__lt=month, kw__gt=0).exists():
        yield Todo(
            f"Nominate for {month.label}", detail, "Copy last month", reverse("copy-last-month", args=[month]), "home:0"
        )
    else:
        yield Todo(f"Nominate for {month.label}", detail, "Open the month", url)


def for_customer(user: User) -> Iterator[Todo]:
    unsigned = NoticeLine.visible_to(user).filter(status=NoticeLine.Status.UNSIGNED, sa__customer=user.party_id)
    waiting = Signing.visible_to(user).filter(pk__in=unsigned.values("signing"))
    for part in waiting.select_related("notice__aggregator").order_by("pk"):
        detail = f"{part.notice}, filed {day(part.notice.filed_at)}. Nothing changes until you sign."
        yield Todo(
            f"{part.notice.aggregator} asks for your signature", detail, "Read it", reverse("signing", args=[part.pk])
        )


def for_staff(user: User, by: Actor) -> Iterator[Todo]:
    if waiting := NoticeLine.visible_to(user).filter(status=NoticeLine.Status.IN_REVIEW).count():
        yield Todo(
            f"Review {counted(waiting, 'signed SA')}",
            "An addition is effective only from its approval.",
            "Open the queue",
            reverse("review"),
        )
    unanswered = EventNotice.visible_to(user).filter(
        acknowledged_at=None, event__cancelled_at=None, event__day__gte=by.today
    )
    for notice in unanswered.select_related("event", "aggregator"):
        detail = f"{notice.event} on {day(notice.event.day)}, {notice.event.hours}."
        yield Todo(
            f"{notice.aggregator} has not acknowledged an event",
            detail,
            "See delivery",
            notice.event.get_absolute_url(),
        )
    if failing := Mail.visible_to(user).filter(Mail.failing()).count():
        yield Todo(
            f"{counted(failing, 'mail')} could not be sent",
            "The portal keeps trying, unless it was refused for good or its event has ended.",
            "Open the outbox",
            f"{reverse('outbox')}?failing",
        )
    yield from _settling(user, by)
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
    book = rulebook()
    month = deadlines.next_month_to_nominate(book, by.now)
    submitted = Submission.visible_to(user).filter(month=month).values("aggregator")
    if silent := deadline.expected_to_nominate(month).exclude(pk__in=submitted).count():
        detail = (
            f"Due by the end of {day(deadlines.nominations_due(book.for_month(month), month))}. The portal reminds"
            " them."
        )
        yield Todo(
            f"{month.label}: {counted(silent, 'aggregator')} yet to nominate", detail, "See who", reverse("nominations")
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


def _settling(user: User, by: Actor) -> Iterator[Todo]:
    issued = set(Statement.visible_to(user).exclude(revision=None).values_list("month", "aggregator"))
    ended = Submission.visible_to(user).filter(standing=True, kw__gt=0, month__lt=Month.of(by.today))
    open_months = sorted(
        {month for month, aggregator in ended.values_list("month", "aggregator") if (month, aggregator) not in issued}
    )
    for month in open_months:
        due = deadlines.payment_due(rulebook().for_month(month), month)
        yield Todo(
            f"Close {month.label}",
            f"Payment is due by {day(due)}.",
            "See what is missing",
            reverse("close-month", args=[month]),
        )
    events = Event.visible_to(user).filter(
        month__in=[*open_months, Month.of(by.today)], day__lte=by.today, cancelled_at=None
    )
    for when in (
        events.exclude(day__in=GasPrice.objects.values("day"))
        .order_by("day")
        .values_list("day", flat=True)
        .distinct()[:5]
    ):
        yield Todo(
            f"Enter prices for {day(when)}",
            "Its event's energy cannot be settled without them.",
            "Enter",
            reverse("day-prices", args=[when]),
        )
    moves = moved.among(Statement.visible_to(user), by)
    for each in moves:
        what, url = (
            f"Revise {each.issued.month.label} for {each.issued.aggregator}",
            reverse("close-month", args=[each.issued.month]),
        )
        yield Todo(what, f"{_move(each)} Pay or collect only after that.", "Issue the revision", url)
    awaiting = [each.issued.aggregator_id for each in moves]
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
