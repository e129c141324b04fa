"""The events that a day's prices or awards call for. Nothing is stored until staff confirm them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from core import corrections
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from core.rulebook import rulebook
from metering.market_prices import day_ahead_prices
from nominations.models import Award, Event, Nomination
from nominations.offers import MonthsOffers, Offer
from nominations.services import events
from nominations.services.deadline import check_fixed_months
from nominations.services.offers import with_offers
from tariff import calling, offers, terms
from tariff.calendars import is_program_day
from tariff.months import DAY, Month, pacific_date, spoken
from tariff.zones import price_zone


@dataclass(frozen=True)
class Verdict:
    """`called` is the event that already calls the nomination, and `event` the one proposed for it."""

    nomination: Nomination
    offer: Offer
    highest: Fraction | None
    event: terms.Event | None = None
    called: Event | None = None
    remark: str = ""


@dataclass(frozen=True)
class Proposal:
    day: date
    due: datetime
    verdicts: list[Verdict]
    by_awards: bool
    unpriced: list[str]  # the zones that lack a price in some program hour
    has_prices: bool

    @property
    def clearing(self) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if verdict.event]

    @property
    def kw(self) -> Decimal:
        return sum((verdict.nomination.kw for verdict in self.clearing), Decimal(0))

    @property
    def events(self) -> list[terms.Event]:
        """One for each aggregator, product and hours, so that none names a rival's nomination."""
        alike = defaultdict(list)
        for event in (verdict.event for verdict in self.verdicts if verdict.event):
            alike[replace(event, zones=frozenset(), names=frozenset())].append(event)
        return [
            replace(
                head,
                zones=frozenset(z for e in some for z in e.zones),
                names=frozenset(n for e in some for n in e.names),
            )
            for head, some in alike.items()
        ]

    @property
    def stamp(self) -> str:
        return corrections.digest(*((v.nomination.pk, v.event.day, v.event.hours) for v in self.verdicts if v.event))


def next_day(now: datetime) -> date | None:
    """The next program day that has offers, if it is near."""
    book, days = rulebook(), (pacific_date(now) + n * DAY for n in range(1, 8))
    return next((day for day in days if (rules := book.for_day(day)).offers and is_program_day(rules, day)), None)


def _margins(offer: Decimal | None, prices: Mapping[int, Fraction]) -> dict[int, Fraction]:
    return {} if offer is None else {hour: price - Fraction(offer) for hour, price in prices.items()}


def _awarded(nomination: Nomination, offer: Decimal | None, awards: Sequence[Award]) -> dict[int, Fraction]:
    found: dict[int, Fraction] = {}
    for award in awards:
        named = (award.aggregator_id, award.name) == (nomination.submission.aggregator_id, nomination.name)
        if named or (not award.name and award.zone == price_zone(nomination.zone)):
            hours = range(award.start_hour, award.end_hour)
            if award.usd_per_mwh is None:
                margins = dict.fromkeys(hours, Fraction(0))
            else:
                margins = _margins(offer, dict.fromkeys(hours, Fraction(award.usd_per_mwh)))
            found |= {hour: max(margin, found.get(hour, margin)) for hour, margin in margins.items()}
    return found


def propose(day: date, by: Actor) -> Proposal:
    check_fixed_months(by)
    month, rules = Month.of(day), rulebook().for_day(day)
    if not rules.offers:
        raise Refusal(f"Rule set {rules.name}, which governs {month.label}, has no offers. Call its events by hand.")
    if not is_program_day(rules, day):
        raise Refusal(f"{spoken(day)} is not a program day.")
    prices: dict[str, dict[int, Fraction]] = defaultdict(dict)
    for (zone, _, hour), price in day_ahead_prices(day, day).items():
        prices[zone][hour] = price
    has_prices, hours = bool(prices), rules.calendar.hours(day.month)
    awards, others, held = list(Award.unscoped.filter(day=day)), events.events_of_year(day.year), MonthsOffers(month)
    that_day = [(event, event.as_terms()) for event in Event.unscoped.filter(day=day).order_by("pk")]
    verdicts = []
    for nomination in with_offers(month):
        own, offer = prices[price_zone(nomination.zone)], held.on(nomination, day)
        verdict = Verdict(nomination, offer, max((own[hour] for hour in hours if hour in own), default=None))
        earlier = [event for event, call in that_day if nomination.is_reached_by(call)]
        zones, whose = frozenset(filter(None, [nomination.zone])), nomination.submission.aggregator_id
        call = terms.Event(
            day, 0, 0, terms.Option.DAY_AHEAD, nomination.product, zones, False, whose, frozenset([nomination.name])
        )
        if called := next((event for event in earlier if not event.cancelled_at), None):
            verdicts.append(replace(verdict, called=called))
        elif nomination.is_reached_by(call):
            margins = _awarded(nomination, offer.usd_per_mwh, awards) if awards else _margins(offer.usd_per_mwh, own)
            event, remark = offers.clear(
                rules, call, events.as_nominated(nomination, offer.past_limits), margins, others
            )
            if not (event or remark) and any(margins.get(hour, -1) >= 0 for hour in hours):
                remark = f"It clears for fewer hours in a row than product {nomination.product} needs."
            again = "An earlier call of it on this day was cancelled." if event and earlier else ""
            verdicts.append(replace(verdict, event=event, remark=f"{remark} {again}".strip()))
    unpriced = (
        []
        if awards
        else [
            zone for zone in sorted({price_zone(v.nomination.zone) for v in verdicts}) if set(hours) - set(prices[zone])
        ]
    )
    return Proposal(day, calling.day_ahead_notice_due(rules, day), verdicts, bool(awards), unpriced, has_prices)


@in_turn()
def confirm(day: date, stamp: str, by: Actor) -> list[Event]:
    """`stamp` is that of the proposal that staff saw."""
    proposal = propose(day, by)
    if not proposal.clearing:
        raise Refusal(f"Nothing was called. No nomination that is not yet called clears on {spoken(day)}.")
    if stamp != proposal.stamp:
        raise Refusal("Nothing was called. Prices, offers or events changed after you opened the page. Check it again.")
    return events.call(proposal.events, terms.Trigger.CAISO_AWARD, by)
