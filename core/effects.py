"""Finds what a change does by making it, and keeps it only if the caller agrees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Generic, Protocol, TypeVar

from django.db import transaction
from django.db.models import Max

from core import corrections, inputs
from core.actor import Actor
from core.locks import in_turn
from core.models import AuditEntry, Message, Party
from tariff.months import Month

T = TypeVar("T")


@dataclass(frozen=True)
class Stake:
    """What a month comes to for an aggregator or, in the other programs, a customer.

    `before` is None until it has been worked out.
    """

    aggregator: Party
    month: Month
    before: Decimal | None
    after: Decimal
    issued: Decimal | None

    @property
    def difference(self) -> Decimal | None:
        return None if self.before is None else self.after - self.before

    @property
    def needs_revision(self) -> bool:
        return self.issued not in (None, self.after)

    @property
    def moves_issued_month(self) -> bool:
        return self.needs_revision and self.difference != 0


class Scales(Protocol):
    """Money is worked out on a higher floor, which lends this to each request."""

    def stakes(self, since: int, by: Actor) -> list[Stake]:
        """Each month that the changes after that version of the inputs reach."""

    def worth(self, stake: Stake, by: Actor) -> Decimal: ...

    def tell(self, stakes: Sequence[Stake], reason: str, by: Actor) -> None: ...

    def issued_months(self, first_day: date, last_day: date) -> list[Month]: ...


@dataclass
class Effects(Generic[T]):
    result: T
    changes: list[str]
    doubts: list[str]
    told: list[Party]
    stakes: list[Stake] = field(default_factory=list)
    kept: bool = False

    @property
    def must_ask(self) -> bool:
        return bool(self.doubts) or any(stake.moves_issued_month for stake in self.stakes)

    @property
    def moved(self) -> list[Stake]:
        return [stake for stake in self.stakes if stake.difference]

    @property
    def stamp(self) -> str:
        """Differs once the same request would do something else."""
        money = [(stake.aggregator.pk, stake.month, stake.after) for stake in self.stakes]
        return corrections.digest(self.changes, self.doubts, money)


def attempt(act: Callable[[], T], by: Actor, scales: Scales, keep: Callable[[Effects[T]], bool]) -> Effects[T]:
    with in_turn():
        version = inputs.version()
        logged, posted = (model.unscoped.aggregate(last=Max("pk"))["last"] or 0 for model in (AuditEntry, Message))
        with corrections.hearing_doubts() as doubts:
            result = act()
        stakes = scales.stakes(version, by)
        summaries = list(AuditEntry.unscoped.filter(pk__gt=logged).order_by("pk").values_list("summary", flat=True))
        changes = list(dict.fromkeys(summary.partition(corrections.REASON_MARK)[0] for summary in summaries))
        messages = Message.unscoped.filter(pk__gt=posted)
        told = list(Party.unscoped.filter(pk__in=messages.values("party")).order_by("name"))
        # The rehearsal may have worked out what had come due for others.
        reader = by.user.party_id if by.user and not by.user.is_staff else None
        effects = Effects(result, changes, doubts, told, [s for s in stakes if reader in (None, s.aggregator.pk)])
        reason = next(filter(None, (summary.partition(corrections.REASON_MARK)[2] for summary in summaries)), "")
        effects.kept = keep(effects)
        if effects.kept:
            scales.tell(_news(stakes, reason), reason, by)
            return effects
        transaction.set_rollback(True)
    effects.stakes = [replace(stake, before=scales.worth(stake, by)) for stake in effects.stakes]
    everyone = [*effects.told, *(stake.aggregator for stake in _news(effects.stakes, reason))]
    effects.told = list({party.pk: party for party in everyone}.values())
    if by.user and not by.user.is_staff:
        own = {party.pk for party in told if party.is_customer and by.user.is_aggregator}
        effects.told = [party for party in effects.told if party.pk == by.user.party_id or party.pk in own]
    return effects


def _news(stakes: Sequence[Stake], reason: str) -> list[Stake]:
    """An estimate moves every day, so its aggregator hears of that only after a correction."""
    return [stake for stake in stakes if stake.moves_issued_month or (reason and stake.difference)]
