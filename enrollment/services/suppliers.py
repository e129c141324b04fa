"""Sending each supplier its month's list."""

from django.utils.text import slugify

from core import audit, corrections, mail
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from core.tables.writing import csv_lines
from core.templatetags.figures import counted
from enrollment.models import Membership, Supplier, SupplierList, Utility
from enrollment.suppliers import Listed, supplier_lists, suppliers_in
from tariff.months import Month


def file_name(supplier: str, month: Month) -> str:
    return f"da-customers-{slugify(supplier)[:100] or 'unnamed'}-{month}"


def content(rows: list[Listed]) -> str:
    return "".join(csv_lines(Listed._fields, rows))


def last_sent(month: Month) -> dict[str, SupplierList]:
    return {each.supplier: each for each in SupplierList.unscoped.filter(month=month, voided_at=None).order_by("pk")}


def unsent(month: Month) -> list[str]:
    """The suppliers that have a list, and have had none."""
    sent = SupplierList.unscoped.filter(month=month, voided_at=None).values_list("supplier", flat=True)
    return sorted(set(suppliers_in(month)) - set(sent))


@in_turn()
def set_contact(name: str, by: Actor, **contact: str) -> None:
    was = Supplier.objects.filter(name=name).values_list("email", flat=True).first()
    Supplier.objects.update_or_create(name=name, defaults=contact)
    said = f"{name}: {', '.join(filter(None, contact.values()))}.{f' Its e-mail was {was}.' if was else ''}"
    audit.record(by, "Supplier's contact changed", said)


@in_turn()
def send(name: str, month: Month, by: Actor) -> str:
    """A list that has changed goes again, in place of the last."""
    if month > Month.of(by.today):
        raise Refusal(f"{month.label} has not begun.")
    if (supplier := Supplier.objects.filter(name=name).first()) is None:
        raise Refusal(f"{name or 'An unnamed supplier'} has no contact to send it to.")
    rows, last = supplier_lists(Membership.unscoped.all(), month).get(name, []), last_sent(month).get(name)
    if not (rows or last):
        raise Refusal(f"{name} has no Direct Access SA in the program in {month.label}.")
    if last and (last.content, last.sent_to) == (content(rows), supplier.email):
        raise Refusal(f"{name} has already been sent this list.")
    sent = SupplierList.unscoped.create(
        supplier=name, month=month, content=content(rows), sent_to=supplier.email, sent_at=by.now, sent_by=str(by)
    )
    sas = counted(len({row.sa_id for row in rows}), "SA")
    body = (
        f"Attached are your Direct Access customers in the Capacity Bidding Program in {month.label}: {sas}."
        f"{' It replaces the list sent before.' if last else ''}\n\n{Utility.current().letterhead}\n"
    )
    if last:
        mail.withdraw([last.topic], "A newer list replaced it.")
    attached = f"{file_name(name, month)}.csv", sent.content
    mail.send(
        [supplier.email], f"Your customers in CBP, {month.label}", body, by, topic=sent.topic, attachment=attached
    )
    audit.record(by, "Supplier's list sent", said := f"{sent} goes to {supplier.email}, with {sas}.")
    return said


@in_turn()
def void(sent: SupplierList, reason: str, by: Actor) -> str:
    if not SupplierList.unscoped.filter(pk=sent.pk, voided_at=None).update(voided_at=by.now):
        raise Refusal("This is already void.")
    mail.withdraw([sent.topic], "The list is void.")
    said = f"{sent} is void."
    body = corrections.with_reason("Please disregard and delete any such list that reached you from us.", reason)
    mail.send([sent.sent_to], f"Void: your customers in CBP, {sent.month.label}", body, by, topic=sent.topic)
    audit.record(by, "Supplier's list voided", corrections.with_reason(said, reason))
    return said
