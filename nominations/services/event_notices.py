"""Telling aggregators of events, their acknowledgement, their word to customers, and their calendar feed."""

from collections import defaultdict

from core import audit, mail, tokens
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from core.models import Party, User
from core.rulebook import rulebook
from core.templatetags.figures import number
from enrollment import timeline
from enrollment.models import Aggregator, Customer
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
            _tell_customers(
                notice, "Cancelled: the load reduction", "is cancelled. There is no need to reduce load", by
            )


@in_turn()
def acknowledge(notice: EventNotice, by: Actor) -> None:
    unacknowledged = EventNotice.unscoped.filter(pk=notice.pk, acknowledged_at=None)
    if unacknowledged.update(acknowledged_at=by.now, acknowledged_by=str(by)):
        audit.record(by, "Event acknowledged", f"{notice.event} on {notice.event.day}.", aggregator=notice.aggregator)


@in_turn()
def tell_customers(notice: EventNotice, by: Actor) -> list[Party]:
    """Returns the customers that have no e-mail address or user, and so must be told another way."""
    event = Event.unscoped.get(pk=notice.event_id)
    if event.cancelled_at or by.now >= event.end:
        raise Refusal("This event is over or cancelled.")
    if not EventNotice.unscoped.filter(pk=notice.pk, customers_told_at=None).update(customers_told_at=by.now):
        raise Refusal("Your customers have already been told.")
    acknowledge(notice, by)
    customers = _tell_customers(notice, "Reduce load", "is called. Please reduce load", by)
    audit.record(by, "Customers told of event", f"{event} on {event.day}.", aggregator=notice.aggregator)
    with_users = set(User.unscoped.filter(is_active=True).values_list("party", flat=True))
    return [customer for customer in customers if not customer.email and customer.pk not in with_users]


def _tell_customers(notice: EventNotice, subject: str, news: str, by: Actor) -> list[Party]:
    event, sites = notice.event, defaultdict(list)
    members = Member.unscoped.filter(Member.called(pk=event.pk), submission__aggregator=notice.aggregator_id)
    for member in members.select_related("sa__customer").prefetch_related("sa__fact_changes").order_by("sa"):
        sa = timeline.on(member.sa, event.day)
        sites[sa.customer_id].append(f"- {sa}")
    customers = Customer.unscoped.in_bulk(sites)
    when = f"{event.day:%A, %B} {event.day.day}, {event.hours}"
    for pk, lines in sites.items():
        said = "\n".join([f"From {notice.aggregator}: the Capacity Bidding Program event on {when} {news} at:", *lines])
        mail.notify(
            customers[pk],
            f"{subject} on {when}",
            said,
            event.get_absolute_url(),
            by,
            topic=notice.customers_topic,
            expires_at=event.end,
        )
    return [customers[pk] for pk in sites]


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
