"""The one place in which memberships' days are worked out.

They follow from the approvals, the departures, the aggregators' agreements and the SA's closing and customers, and not
from the order in which those were recorded. Whatever changes one of them calls `work_out`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from django.urls import reverse

from core import audit, bulk, corrections, mail
from core.actor import Actor
from core.errors import refuse_if
from core.rulebook import rulebook
from enrollment.models import Action, Aggregator, Departure, FactChange, Membership, NoticeLine, Touched
from tariff import deadlines
from tariff.months import DAY, spoken
from tariff.rulebook import RuleBook

Cause = Departure.Cause
_SAS_AT_ONCE = 900


class _Days(NamedTuple):
    approved_on: date
    last_day: date | None
    lapsed: bool

    @classmethod
    def of(cls, membership: Membership) -> "_Days":
        return cls(membership.approved_on, membership.last_day, membership.lapsed)


def touch(sa_ids: Iterable[str]) -> None:
    bulk.insert(Touched, ["sa_id"], [(sa_id,) for sa_id in sa_ids])


def described(membership: Membership) -> str:
    if membership.lapsed:
        return f"SA {membership.sa_id} has no day in the portfolio of {membership.aggregator} under this approval."
    days = spoken(membership.approved_on) + (f" through {spoken(membership.last_day)}" if membership.last_day else "")
    return f"SA {membership.sa_id} is in the portfolio of {membership.aggregator} from {days}."


def work_out(sa_ids: Collection[str], by: Actor | None = None, *, already_told: Aggregator | None = None) -> None:
    """Refuses if an SA would be in two portfolios at once. With `by`, aggregators hear of the days that changed."""
    book, sa_ids, moved = rulebook(), sorted(sa_ids), []
    for start in range(0, len(sa_ids), _SAS_AT_ONCE):
        moved += _Batch(sa_ids[start : start + _SAS_AT_ONCE], book).save()
    touch(sa_ids)
    news = defaultdict(list)
    for membership, before in moved:
        if membership.aggregator != already_told:
            news[membership.aggregator].append((membership, before))
    for aggregator, some in news.items():
        if by:
            _tell(aggregator, some, by)


def _tell(aggregator: Aggregator, moved: Sequence[tuple[Membership, _Days]], by: Actor) -> None:
    membership, before = moved[0]
    subject = (
        f"The days of {f'{len(moved):,} SAs' if moved[1:] else f'SA {membership.sa_id}'} in your portfolio changed"
    )
    if not moved[1:] and membership.approved_on > before.approved_on:
        subject = f"SA {membership.sa_id} cannot join as scheduled"
    said = "\n".join(described(membership) for membership, _ in moved)
    audit.record(by, "Membership changed", said, aggregator=aggregator)
    mail.notify(aggregator, subject, said, reverse("portfolio"), by)


class _Batch:
    def __init__(self, sa_ids: Sequence[str], book: RuleBook) -> None:
        self.book = book
        self.recorded = Membership.on_record.filter(sa__in=sa_ids)
        approvals = NoticeLine.unscoped.filter(sa__in=sa_ids, action=Action.ADD)
        self.signers = dict(approvals.values_list("membership", "signing__customer"))
        self.holders = defaultdict(list)
        for change in FactChange.unscoped.filter(sa__in=sa_ids, fact="customer").order_by("effective_on"):
            self.holders[change.sa_id].append(change)
        self.derived: list[Departure] = []
        self.clashes: list[str] = []

    def save(self) -> list[tuple[Membership, _Days]]:
        """Returns each membership that moved, with its days before."""
        found = self.recorded.select_related("aggregator", "sa").prefetch_related("departures")
        memberships = sorted(found, key=lambda m: (m.sa_id, m.asked_from or m.approved_on, m.pk))
        before = [_Days.of(membership) for membership in memberships]
        for _, of_one_sa in groupby(memberships, attrgetter("sa_id")):
            self._lay_out(of_one_sa)
        refuse_if(self.clashes)
        self._save_derived(memberships)
        moved = [(m, days) for m, days in zip(memberships, before, strict=True) if _Days.of(m) != days]
        alike = defaultdict(list)
        for membership, _ in moved:
            alike[_Days.of(membership), membership.asked_from].append(membership.pk)
        # Set aside first, since the database would refuse an overlap on the way.
        Membership.on_record.filter(pk__in=[membership.pk for membership, _ in moved]).update(lapsed=True)
        for (days, asked_from), keys in alike.items():
            Membership.on_record.filter(pk__in=keys).update(**days._asdict(), asked_from=asked_from, known_as="")
        return moved

    def _save_derived(self, memberships: Sequence[Membership]) -> None:
        key = attrgetter("membership_id", "cause", "last_day", "received_on")
        stored = {key(d): d.pk for membership in memberships for d in membership.departures.all() if d.derived}
        wanted = {key(departure): departure for departure in self.derived}
        gone = stored.keys() - wanted.keys()
        corrections.retract_all(("last day", membership, last_day) for membership, _, last_day, _ in gone)
        Departure.on_record.filter(pk__in=[stored[each] for each in gone]).delete()
        Departure.on_record.bulk_create(departure for each, departure in wanted.items() if each not in stored)

    def _lay_out(self, memberships: Iterable[Membership]) -> None:
        earlier, free_from = None, date.min
        for membership in memberships:
            asked_from = membership.asked_from or membership.approved_on
            start = max(asked_from, free_from)
            said = [departure for departure in membership.departures.all() if not departure.derived]
            last_said = min((self._last_day(departure) for departure in said), default=date.max)
            derived = [departure for departure in self._ends(membership, start) if departure.last_day <= last_said]
            self.derived += derived
            last_day = min([last_said, *(departure.last_day for departure in derived)])
            membership.lapsed = bool(membership.voided_at) or last_day < start
            membership.approved_on, membership.asked_from = start, None if start == asked_from else asked_from
            membership.last_day = None if membership.lapsed or last_day == date.max else last_day
            if membership.lapsed:
                continue
            if earlier and earlier.touches(start, None):
                self.clashes.append(
                    f"SA {membership.sa_id} cannot stay longer with {earlier.aggregator}: it joins a portfolio on"
                    f" {spoken(start)}. On the SA's page, first void that approval or end the earlier membership."
                )
            earlier, free_from = membership, max([free_from, *(self._bar(d, last_day) for d in said)])

    def _last_day(self, departure: Departure) -> date:
        if departure.cause == Cause.WITHDRAWAL and (received_on := departure.received_on):
            self._keep(departure, last_day=deadlines.last_day_in_portfolio(self.book.for_day(received_on), received_on))
        return departure.last_day

    def _bar(self, departure: Departure, last_day: date) -> date:
        if departure.cause == Cause.WITHDRAWAL and (received_on := departure.received_on):
            self._keep(departure, may_rejoin_on=deadlines.may_rejoin_on(self.book.for_day(received_on), last_day))
        return departure.may_rejoin_on or date.min

    @staticmethod
    def _keep(departure: Departure, **days: date) -> None:
        if any(getattr(departure, name) != day for name, day in days.items()):
            vars(departure).update(days)
            departure.save(update_fields=list(days))

    def _ends(self, membership: Membership, start: date) -> Iterator[Departure]:
        def end(cause: str, last_day: date, received_on: date | None = None) -> Departure:
            return Departure(
                membership=membership, cause=cause, last_day=last_day, received_on=received_on, derived=True
            )

        aggregator = membership.aggregator
        if last_day := aggregator.last_day:
            if aggregator.terminated_on and aggregator.terminated_from in (None, last_day + DAY):
                yield end(Cause.TERMINATION, last_day)
            else:
                yield end(Cause.CANCELLATION, last_day, aggregator.cancellation_received_on)
        if closed_on := membership.sa.closed_on:
            yield end(Cause.CLOSING, closed_on - DAY)
        if sold_on := self._sold_on(membership, start):
            yield end(Cause.SALE, sold_on - DAY)

    def _sold_on(self, membership: Membership, start: date) -> date | None:
        """A customer's signature enrolls the SA only for as long as that customer holds it."""
        holders, signer = self.holders[membership.sa_id], self.signers.get(membership.pk)
        at_start = next((change.customer_id for change in holders if change.effective_on <= start < change.until), None)
        sales = (
            new.effective_on
            for old, new in pairwise(holders)
            if old.customer_id != new.customer_id
            and new.kind != FactChange.Kind.HISTORY
            and (new.effective_on > start or old.customer_id == signer != at_start)
        )
        return next(sales, None)
