"""The month's checklist for staff. A step with nothing to do says so."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from django.db.models import F, OuterRef, Q, Subquery
from django.urls import reverse

from core import bulk, inputs
from core.actor import Actor
from core.models import Invitation, Mail, User
from core.rulebook import rulebook
from core.templatetags.figures import counted, day, whole
from enrollment.models import Membership, NoticeLine, ServiceAgreement, Signing, ZoneChange
from enrollment.services import suppliers
from metering import store
from metering.models import GasPrice, MeterDay
from nominations.candidates import fingerprint
from nominations.event_days import days_of
from nominations.models import Event, Submission
from nominations.services import deadline
from portal.todo.item import Todo
from reports import wording
from reports.models import Statement
from reports.results import Results
from reports.services import moved
from tariff import deadlines
from tariff.months import DAY, Month

MOST_SHOWN = 6
SUPPLIERS = "Suppliers' lists"
READINGS, EVENTS, NOMINATIONS, STATEMENTS, LINKS = (
    "Readings",
    "Event days",
    "Nominations",
    "Statements",
    "Links and mail",
)


class Step(NamedTuple):
    name: str
    todos: Sequence[Todo]
    more: int
    when_done: str


def steps(todos: Sequence[Todo], user: User, by: Actor) -> list[Step]:
    through, _ = readings_through(user, by.today)
    when_done = {
        READINGS: f"In through {day(through)}." if through else "No SA in a portfolio has readings yet.",
        EVENTS: "None lacks readings or prices.",
        NOMINATIONS: "None is outstanding, and none was dropped.",
        STATEMENTS: "No month waits to be issued or revised.",
        SUPPLIERS: "None waits to be sent.",
        LINKS: "No dead link, and no mail undelivered.",
    }
    own = {name: [todo for todo in todos if todo.step == name] for name in when_done}
    return [Step(name, some[:MOST_SHOWN], len(some[MOST_SHOWN:]), when_done[name]) for name, some in own.items()]


def todos(user: User, by: Actor, results: Results, moves: list[moved.Moved] | None = None) -> Iterator[Todo]:
    if moves is None:
        moves = moved.among(Statement.visible_to(user), by)
    issued = set(Statement.visible_to(user).exclude(revision=None).values_list("month", "aggregator"))
    ended = Submission.visible_to(user).filter(standing=True, kw__gt=0, month__lt=Month.of(by.today))
    unissued = sorted({pair[0] for pair in ended.values_list("month", "aggregator") if pair not in issued})
    running = [*unissued, Month.of(by.today), Month.of(by.today) + 1]
    for step, found in (
        (READINGS, _readings(user, by)),
        (EVENTS, _event_days(user, running, results)),
        (NOMINATIONS, _nominations(user, running, by)),
        (STATEMENTS, _statements(unissued, moves)),
        (NOMINATIONS, _zones(user, by)),
        (SUPPLIERS, _suppliers(by)),
        (LINKS, _links(user, by)),
    ):
        yield from (todo._replace(step=step) for todo in found)


def readings_through(user: User, today: date) -> tuple[date | None, int]:
    """The day that most SAs in portfolios have reached, and how many stop earlier."""
    held = Membership.visible_to(user).filter(Membership.touching(today, today))

    def work() -> tuple[date | None, int]:
        last = store.counted(MeterDay.visible_to(user)).filter(sa=OuterRef("sa")).order_by("-day").values("day")[:1]
        counts = Counter(held.annotate(last=Subquery(last)).values_list("last", flat=True))
        through = max(counts.keys() - {None}, key=lambda last: (counts[last], last), default=None)
        return through, sum(count for last, count in counts.items() if through and (last or date.min) < through)

    return inputs.remembered("readings-through", fingerprint([sa_id for (sa_id,) in bulk.fetch(held, "sa")]), work)


def _readings(user: User, by: Actor) -> Iterator[Todo]:
    through, behind = readings_through(user, by.today)
    if through and through < by.today - DAY:
        what, late = f"Readings are in through {day(through)}", counted((by.today - through).days - 1, "day")
        yield Todo(what, f"That leaves {late} to load.", "Upload", reverse("readings-upload"))
    if behind:
        detail = f"The rest are in through {day(through)}."
        yield Todo(f"Readings stop earlier for {counted(behind, 'SA')}", detail, "See which", reverse("data-quality"))


def _event_days(user: User, months: list[Month], results: Results) -> Iterator[Todo]:
    events = Event.visible_to(user).filter(cancelled_at=None, day__lte=results.by.today)
    days = days_of(events.filter(Q(month__in=months) | Q(day__year=results.by.today.year)))[::-1]
    priced = set(GasPrice.objects.filter(day__in=[each.day for each in days]).values_list("day", flat=True))
    known, book = results.of_days(days), rulebook()
    for each in days:
        result = known.get(each.day)
        if result and result.waiting:
            what = f"{day(each.day)}: {wording.waiting(result).lower()}"
            yield Todo(
                what, "They count for nothing until then.", "See which", f"{each.get_absolute_url()}?awaited=1#rows"
            )
        lacks_gas = each.day not in priced and not book.for_day(each.day).energy.at_day_ahead_price
        if each.has_ended(results.by.now) and (lacks_gas or (result and result.unpriced)):
            detail = "Its event's energy cannot be settled without them."
            yield Todo(f"Enter prices for {day(each.day)}", detail, "Enter", reverse("day-prices", args=[each.day]))


def _nominations(user: User, months: list[Month], by: Actor) -> Iterator[Todo]:
    book = rulebook()
    month = deadlines.next_month_to_nominate(book, by.now)
    submitted = Submission.visible_to(user).filter(month=month).values("aggregator")
    if silent := deadline.expected_to_nominate(month).exclude(pk__in=submitted).count():
        what, due = (
            f"{month.label}: {counted(silent, 'aggregator')} yet to nominate",
            deadlines.nominations_due(book.for_month(month), month),
        )
        yield Todo(what, f"Due by the end of {day(due)}. The portal reminds them.", "See who", reverse("nominations"))
    cut = Submission.visible_to(user).filter(month__in=months, standing=True, kw__lt=F("basis__kw"))
    for each in cut.select_related("aggregator", "basis").order_by("-month", "aggregator__code"):
        assert each.basis
        what = f"{each.month.label}: {whole(each.basis.kw - each.kw)} kW of {each.aggregator} were dropped"
        detail = (
            f"{whole(each.kw)} of {whole(each.basis.kw)} kW stand. If a fact was wrong, correcting it brings them back."
        )
        yield Todo(what, detail, "See why", each.get_absolute_url())


def _zones(user: User, by: Actor) -> Iterator[Todo]:
    month = deadlines.next_month_to_nominate(rulebook(), by.now)
    if kind := rulebook().for_month(month).nominations.zone_kind:
        held = Membership.visible_to(user).filter(Membership.touching(by.today, None)).values("sa")
        unplaced = ServiceAgreement.visible_to(user).filter(pk__in=held, **{kind.value: ""})
        for sa in unplaced.annotate(zone=ZoneChange.zone_in(kind, month)).filter(zone="").order_by("pk"):
            what, url = f"{sa} has no {kind.label.lower()}", reverse("sa-zone", args=[sa.pk])
            yield Todo(what, f"It cannot be nominated for {month.label} without one.", "Give it one", url)


def _suppliers(by: Actor) -> Iterator[Todo]:
    for month in (Month.of(by.today) - 1, Month.of(by.today)):
        if unsent := suppliers.unsent(month):
            what = f"{month.label}: {counted(len(unsent), 'list')} to send"
            yield Todo(
                what, "Each supplier gets its Direct Access customers.", "Send", f"{reverse('suppliers')}?month={month}"
            )


def _statements(unissued: list[Month], moves: list[moved.Moved]) -> Iterator[Todo]:
    for month in unissued:
        detail = f"Payment is due by {day(deadlines.payment_due(rulebook().for_month(month), month))}."
        yield Todo(f"Close {month.label}", detail, "See what is missing", reverse("close-month", args=[month]))
    for each in moves:
        month = each.issued.month
        what, detail = (
            f"Revise {month.label} for {each.issued.aggregator}",
            f"{each.said} Pay or collect only after that.",
        )
        yield Todo(what, detail, "Issue the revision", reverse("close-month", args=[month]))


def _links(user: User, by: Actor) -> Iterator[Todo]:
    if failing := Mail.visible_to(user).filter(Mail.failing()).count():
        detail = "The portal keeps trying, unless it was refused for good or its event has ended."
        yield Todo(
            f"{counted(failing, 'mail')} could not be sent", detail, "Open the outbox", f"{reverse('outbox')}?failing"
        )
    unsigned = NoticeLine.visible_to(user).filter(status=NoticeLine.Status.UNSIGNED).values("signing")
    parts = Signing.visible_to(user).filter(pk__in=unsigned).select_related("customer", "link_sent_by", "notice")
    for part in parts.order_by("pk"):
        if part.link_is_stopped or (part.link_expires_at and part.link_expires_at <= by.now):
            what = f"The signing link of {part.customer} is dead"
            yield Todo(what, f"{part.notice} still waits for it.", "Send it again", part.notice.get_absolute_url())
    dead = Invitation.visible_to(user).filter(Q(expires_at__lte=by.now) | ~Q(stopped=""))
    if count := dead.exclude(email__in=User.visible_to(user).values("email")).count():
        what = f"{counted(count, 'invitation')} expired or stopped unused"
        yield Todo(what, "Invite again, or revoke.", "See whose", reverse("users"))
