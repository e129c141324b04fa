"""Formal letters, and a withdrawal's form, as PDFs."""

from collections.abc import Iterable, Sequence

from core.pdf import Document
from core.templatetags.figures import day
from enrollment.models import Departure, Letter, ServiceAgreement
from tariff.months import spoken


def _write(document: Document, letter: Letter, addressee: str, body: str) -> None:
    document.table([("To", "From", "Date"), (addressee, letter.sender, spoken(letter.written_on))], (5, 5, 3))
    document.text(*body.splitlines(), "\u00a0", "For the utility:", "\u00a0", "_" * 40)


def _document(letter: Letter) -> Document:
    return Document(f"{'VOID. ' * bool(letter.voided_at)}{letter}", f"Letter {letter.pk} · Capacity Bidding Program")


def letter_pdf(letter: Letter) -> bytes:
    _write(document := _document(letter), letter, letter.addressee, letter.body)
    return document.content()


def customers_letters_pdf(letter: Letter, sas: Iterable[ServiceAgreement]) -> bytes:
    """A page for each customer, addressed to the first of its sites."""
    document, firsts = _document(letter), {sa.customer_id: sa for sa in reversed(list(sas))}
    for at, sa in enumerate(sorted(firsts.values(), key=lambda sa: sa.customer.name)):
        if at:
            document.new_page()
        _write(
            document, letter, "\n".join(filter(None, [sa.customer.name, sa.address, sa.city])), letter.customers_body
        )
    return document.content()


def withdrawal_pdf(customer: str, withdrawals: Sequence[tuple[Departure, str]]) -> bytes:
    """Each comes with its site's name. They share a signature and a date of receipt."""
    first = withdrawals[0][0]
    void = "VOID. " if first.voided_at else ""
    document = Document(f"{void}Withdrawal by a customer (Form 79-1149)", "Capacity Bidding Program")
    document.text(
        f"{customer} withdraws these service agreements from their aggregator's portfolio."
        f" Each can be called through its"
        " last day, and may join no portfolio before the day shown. The customer's own contract with the aggregator is"
        " between the two of them.",
        "This is the portal's own record of the withdrawal, and not the utility's printed form.",
    )
    rows = [
        (site, each.membership.sa_id, each.membership.aggregator, day(each.last_day), day(each.may_rejoin_on))
        for each, site in withdrawals
    ]
    document.table([("Site", "SA number", "Aggregator", "Last day", "May join again"), *rows], (5, 3, 5, 3, 3))
    document.heading("Signature")
    how = "On paper" if first.on_paper else "Typed in the portal"
    signature = first.signer_name, first.signer_title, how, day(first.received_on)
    document.table([("Name", "Title", "Signed", "Received"), signature], (4, 4, 4, 3))
    return document.content()
