"""What every correction shares: its reason, its record and notice, and the doubts that are asked about first."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from core import audit, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.models import Party, Retraction

REASON_MARK = "\nReason: "
_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


def with_reason(said: str, reason: str) -> str:
    if not reason.strip():
        raise Refusal(Problem("A correction needs a reason, which those affected will read.", column="reason"))
    return f"{said}{REASON_MARK}{reason}"


def announce(
    by: Actor,
    action: str,
    said: str,
    reason: str,
    link: str,
    *,
    aggregator: Party | None = None,
    customer: Party | None = None,
) -> str:
    """Logs a correction, tells the parties named, and returns `said`."""
    text = with_reason(said, reason)
    audit.record(by, action, text, aggregator=aggregator, customer=customer)
    for party in filter(None, (aggregator, customer)):
        mail.notify(party, action, text, link, by)
    return said


def doubt(question: str) -> None:
    """Marks a change as allowed but implausible. A page then asks before it keeps the change."""
    if (heard := _doubts.get()) is not None and question not in heard:
        heard.append(question)


@contextmanager
def hearing_doubts() -> Iterator[list[str]]:
    heard: list[str] = []
    token = _doubts.set(heard)
    try:
        yield heard
    finally:
        _doubts.reset(token)


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()


class Retractions:
    """What staff have taken back, each thing named by its kind and its values."""

    def __init__(self) -> None:
        self._keys = set(Retraction.objects.values_list("key", flat=True))

    def __contains__(self, thing: tuple[object, ...]) -> bool:
        return bool(self._keys) and digest(*thing) in self._keys


def retract(*thing: object) -> None:
    retract_all([thing])


def retract_all(things: Iterable[tuple[object, ...]]) -> None:
    Retraction.objects.bulk_create([Retraction(digest(*thing)) for thing in things], ignore_conflicts=True)
