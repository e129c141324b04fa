"""An aggregator's address book. The audit log keeps what an entry said, so a mistake can be typed back."""

from core import audit
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from enrollment.models import CustomerContact


def _stored(contact: CustomerContact) -> CustomerContact:
    if (stored := CustomerContact.unscoped.filter(pk=contact.pk).first()) is None:
        raise Refusal("This contact has been removed.")
    return stored


@in_turn()
def save(contact: CustomerContact, by: Actor) -> None:
    was = f" It was: {_stored(contact)}." if contact.pk else ""
    others = CustomerContact.unscoped.filter(aggregator=contact.aggregator_id, customer=contact.customer_id)
    if str(contact) in map(str, others.exclude(pk=contact.pk)):
        raise Refusal("The customer already has this contact.")
    contact.save()
    audit.record(by, "Customer's contact saved", f"{contact}.{was}", aggregator=contact.aggregator)


@in_turn()
def remove(contact: CustomerContact, by: Actor) -> None:
    stored = _stored(contact)
    audit.record(by, "Customer's contact removed", f"{stored}.", aggregator=stored.aggregator)
    stored.delete()
