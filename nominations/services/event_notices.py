"""Telling aggregators of events, their acknowledgement, their word to customers, and their calendar feed."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from core import audit, mail, tokens
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from core.models import Party, User
from core.rulebook import rulebook
from core.templatetags.figures import number, span, whole
from enrollment import timeline
from enrollment.models import Aggregator, Customer
from nominations.event_days import EventDay
from nominations.models import CalendarFeed, Event, EventNotice, Member, Nomination
from tariff.months import Month

TEXT_LENGTH = 160


def _by_aggregator(event: Event) -> dict[Aggregator, list[Nomination]]:
    called = defaultdict(list)
    for nomination in event.nominations.select_related("submission__aggregator").order_by("name"):
        called[nomination.submission.aggregator].append(nomination)
    return called


def _text(notice: EventNotice, word: str, by: Actor) -> None:
    event = notice.event
    short = (
        f"CBP {word}{' TEST' if event.test else ''} {event.day:%a %m/%d} {event.start_hour}:00-{event.end_hour}:00 PT"
        f" {event.option} {event.product} {event.zones or 'all zones'}"
    )
    mail.send(
        [notice.aggregator.text_address],
        f"CBP {word.lower()}",
        short[:TEXT_LENGTH],
        by,
        notice.aggregator,
        notice.topic,
        event.end,
    )


def announce(event: Event, described: str, by: Actor) -> None:
    also_suppliers = rulebook().for_month(event.month).events.aggregator_tells_suppliers
    for aggregator, nominations in _by_aggregator(event).items():
        if event.notices.filter(aggregator=aggregator).exists():
            continue
        called = "\n".join(f"- {nomination.name}: {number(nomination.kw)} kW" for nomination in nominations)
        if event.called_at is None or event.end <= by.now:
            said = f"The utility recorded a past event. {described}. It settles as any other.\n{called}"
            mail.notify(aggregator, f"Recorded: {described}", said, event.get_absolute_url(), by)
            continue
        notice = EventNotice.unscoped.create(event=event, aggregator=aggregator)
        duty = f"Please acknowledge, and tell your customers{' and their suppliers' if also_suppliers else ''}."
        said = f"{described}. It calls:\n{called}\n{duty}"
        mail.notify(
            aggregator,
            f"CBP event: {described}",
            said,
            event.get_absolute_url(),
            by,
            topic=notice.topic,
            expires_at=event.end,
        )
        _text(notice, "EVENT", by)


def announce_to_newly_called(month: Month, by: Actor) -> None:
    """A nomination whose drop is undone is called by the events that are still ahead."""
    for event in Event.unscoped.filter(month=month, cancelled_at=None).exclude(called_at=None):
        if by.now < event.end:
            announce(event, event.described, by)


def announce_cancellation(event: Event, described: str, by: Actor) -> None:
    """What is still unsent of the event's notices is withdrawn. Once it has ended, no pager or customer is troubled."""
    word, notices = event.status_at(by.now), list(event.notices.select_related("aggregator"))
    said = f"The utility {word.lower()} this event: {described}.\nReason: {event.cancel_reason}"
    mail.withdraw(
        [topic for notice in notices for topic in (notice.topic, notice.customers_topic)],
        f"The event was {word.lower()}.",
    )
    called = _by_aggregator(event)
    for aggregator in called:
        audit.record(by, f"Event {word.lower()}", said, aggregator=aggregator)
    for aggregator in called.keys() - {notice.aggregator for notice in notices}:
        mail.notify(aggregator, f"{word}: {described}", said, event.get_absolute_url(), by)
    for notice in notices:
        mail.notify(notice.aggregator, f"{word}: {described}", said, event.get_absolute_url(), by, topic=notice.topic)
        if event.end <= by.now:
            continue
        _text(notice, "CANCELLED", by)
        if notice.customers_told_at:
            _tell_of_cancellation(notice, by)


@in_turn()
def acknowledge(notice: EventNotice, by: Actor) -> None:
    unacknowledged = EventNotice.unscoped.filter(pk=notice.pk, acknowledged_at=None)
    if unacknowledged.update(acknowledged_at=by.now, acknowledged_by=str(by)):
        audit.record(by, "Event acknowledged", f"{notice.event} on {notice.event.day}.", aggregator=notice.aggregator)


@in_turn()
def acknowledge_all(notices: Sequence[EventNotice], by: Actor) -> None:
    for notice in notices:
        acknowledge(notice, by)


@in_turn()
def tell_customers(notice: EventNotice, by: Actor, also: Sequence[EventNotice] = ()) -> list[Party]:
    """`also` are the day's other notices. Each customer gets one mail, with all that the day asks of it.

    Returns the customers that have no e-mail address or user, and so must be told another way.
    """
    given = EventNotice.unscoped.filter(pk__in=[each.pk for each in (notice, *also)]).select_related("event")
    if not (ahead := [each for each in given if not each.event.cancelled_at and by.now < each.event.end]):
        raise Refusal("This event is over or cancelled.")
    if not (untold := [each for each in ahead if not each.customers_told_at]):
        raise Refusal("Your customers have already been told.")
    EventNotice.unscoped.filter(pk__in=[each.pk for each in untold]).update(customers_told_at=by.now)
    for each in untold:
        acknowledge(each, by)
        audit.record(by, "Customers told of event", f"{each.event} on {each.event.day}.", aggregator=each.aggregator)
    asked, customers = _still_asked(notice, by), Customer.unscoped.in_bulk(_cuts(untold))
    for pk, customer in customers.items():
        what = f"{_when(asked[pk])}: cut {whole(sum(cut.kw for cut in asked[pk]))} kW"
        said = [f"From {notice.aggregator}: a Capacity Bidding Program event is called. Please reduce load at:"]
        _mail_customer(notice, customer, f"Reduce load on {what}", [*said, *map(str, asked[pk])], asked[pk], by)
    with_users = set(User.unscoped.filter(is_active=True).values_list("party", flat=True))
    return [customer for customer in customers.values() if not customer.email and customer.pk not in with_users]


class _Cut(NamedTuple):
    event: Event
    site: str
    kw: Decimal

    def __str__(self) -> str:
        hours = span(self.event.as_terms().hours)
        return f"- {self.site}: cut {whole(self.kw)} kW below its usual load, {hours} PT"


def _cuts(notices: Sequence[EventNotice]) -> dict[int, list[_Cut]]:
    """By customer."""
    cuts = defaultdict(list)
    for notice in notices:
        event = notice.event
        members = Member.unscoped.filter(Member.called(pk=event.pk), submission__aggregator=notice.aggregator_id)
        for member in members.select_related("sa__customer").prefetch_related("sa__fact_changes").order_by("sa"):
            sa = timeline.on(member.sa, event.day)
            cuts[sa.customer_id].append(_Cut(event, str(sa), member.expected_kw))
    return cuts


def _still_asked(notice: EventNotice, by: Actor) -> dict[int, list[_Cut]]:
    live = EventNotice.unscoped.filter(
        aggregator=notice.aggregator_id, event__day=notice.event.day, event__cancelled_at=None
    )
    return _cuts([each for each in live.select_related("event").order_by("pk") if by.now < each.event.end])


def _when(cuts: Sequence[_Cut]) -> str:
    day = EventDay(cuts[0].event.day, tuple(cut.event for cut in cuts))
    return f"{day.day:%A, %B} {day.day.day}, {day.hours}"


def _tell_of_cancellation(notice: EventNotice, by: Actor) -> None:
    off, asked = _cuts([notice]), _still_asked(notice, by)
    for pk, customer in Customer.unscoped.in_bulk(off).items():
        said = [
            f"From {notice.aggregator}: the Capacity Bidding Program event on {_when(off[pk])} is cancelled.",
            "Only these sites are still called:" if asked[pk] else "We need no reduction from you that day.",
            *map(str, asked[pk]),
        ]
        subject = f"Cancelled{' in part' if asked[pk] else ''}: the load reduction on {_when(off[pk])}"
        _mail_customer(notice, customer, subject, said, [*asked[pk], *off[pk]], by)


def _mail_customer(
    notice: EventNotice, customer: Party, subject: str, lines: list[str], cuts: Sequence[_Cut], by: Actor
) -> None:
    """Each mail says all that the day still asks, so it takes the place of any that is unsent."""
    topic = f"event-day-{notice.event.day}-{notice.aggregator_id}-{customer.pk}"
    mail.withdraw([topic], "A later notice replaced it.")
    url, ends = cuts[0].event.get_absolute_url(), max(cut.event.end for cut in cuts)
    mail.notify(customer, subject, "\n".join(lines), url, by, topic=topic, expires_at=ends)


@in_turn()
def new_feed(user: User, by: Actor) -> str:
    """Returns the token. Any earlier address stops working."""
    token, token_hash = tokens.new_token()
    CalendarFeed.objects.update_or_create(user=user, defaults={"token_hash": token_hash})
    audit.record(by, "Calendar feed created", f"For {user.email}.", **audit.party_of(user.party))
    return token


@in_turn()
def revoke_feed(user: User, by: Actor) -> None:
    if CalendarFeed.objects.filter(user=user).delete()[0]:
        audit.record(by, "Calendar feed revoked", f"For {user.email}.", **audit.party_of(user.party))


def feed_owner(token: str) -> User | None:
    return User.unscoped.filter(calendar_feed__token_hash=tokens.hashed(token), is_active=True).first()
