from django.db import connection

from core.actor import Actor
from core.models import AuditEntry, Party


def record(
    by: Actor, action: str, summary: str, *, aggregator: Party | None = None, customer: Party | None = None
) -> None:
    """Logs a change in the transaction that makes it. Staff, and the parties named, can read the entry."""
    if not connection.in_atomic_block:
        raise RuntimeError("A change and its audit entry belong in one transaction.")
    AuditEntry.unscoped.create(
        at=by.now, actor=str(by), action=action, summary=summary, aggregator=aggregator, customer=customer
    )


def party_of(party: Party | None) -> dict[str, Party]:
    """The argument that lets this party, of either kind, read an entry."""
    return {} if party is None else {"customer" if party.is_customer else "aggregator": party}
