"""Each ledger entry's invoice or remittance advice. Its words are kept with the entry, and so never change."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

from core.pdf import Document
from core.templatetags.figures import money
from enrollment.models import Utility
from reports.models import LedgerEntry
from tariff.ledger import Account
from tariff.months import spoken

Kind = LedgerEntry.Kind


def name_of(entry: LedgerEntry) -> str:
    if entry.kind in (Kind.PAYMENT, Kind.RECEIPT):
        return f"Remittance advice {entry.pk}"
    return f"{'Bill adjustment' if entry.aggregator.direct else 'Invoice'} {entry.pk}"


def _closing(entry: LedgerEntry, left: Decimal) -> tuple[str, str]:
    """The last row's words, and what happens to its amount."""
    due, direct = spoken(entry.due_on), entry.aggregator.direct
    if entry.kind in (Kind.PAYMENT, Kind.RECEIPT):
        return "Beyond what was owed", f"{money(left)} is owed back." if left else ""
    if not left:
        return "Left to pay", "Nothing is left to pay, either way."
    if direct:
        return "For your bill", f"This is {'credited' if entry.amount > 0 else 'charged'} on your bill."
    if entry.amount > 0:
        return "The utility pays", f"The utility sends the payee a check by {due}, less anything that you owe by then."
    return "You pay", (
        f"Pay by {due}, quoting this number. After that day no SA can be added until it is paid. To dispute it, use the"
        " portal's ledger, and deposit the disputed amount with the Commission."
    )


def write(entry: LedgerEntry, account: Account) -> dict[str, Any]:
    """`account` has the entry in it."""
    aggregator, netted = entry.aggregator, defaultdict[int, Decimal](Decimal)
    for debt in (*account.payables, *account.invoices):
        for number, amount in debt.cleared_by:
            if number == entry.pk:
                netted[debt.posting.number] += amount
    others, left = aggregator.ledger.in_bulk(netted), abs(entry.amount) - sum(netted.values())
    paying = entry.kind in (Kind.PAYMENT, Kind.RECEIPT)
    what = f"{entry.get_kind_display()}: {entry.reference}"
    if not paying:
        what += ", to your credit" if entry.amount > 0 else ", owed by you"
    last, note = _closing(entry, left)
    parts = [(f"{name_of(others[pk]).lower()}: {others[pk]}", amount) for pk, amount in netted.items()]
    if paying:
        rows = [(f"Applied to {name}", amount) for name, amount in parts] + [(last, left)] * bool(left)
        rows.append((what, abs(entry.amount)))
    else:
        rows = [
            (what, abs(entry.amount)),
            *((f"Netted against {name}", -amount) for name, amount in parts),
            (last, left),
        ]
    to_payee = aggregator.payee and (entry.kind == Kind.PAYMENT or (entry.amount > 0 and not paying))
    return {
        "to": f"{aggregator.payee}\n{aggregator.payee_address}" if to_payee else aggregator.addressed,
        "from": Utility.current().letterhead,
        "rows": [(words, money(amount)) for words, amount in rows],
        "note": note,
    }


def pdf(entry: LedgerEntry, account: Account) -> bytes:
    """An entry from before these were kept is written from today's account."""
    paper, void = entry.paper.words if hasattr(entry, "paper") else write(entry, account), entry.opposites.exists()
    document = Document(f"{'VOID. ' * void}{name_of(entry)}", f"{entry.aggregator.code} · Capacity Bidding Program")
    document.table([("To", "From", "Date"), (paper["to"], paper["from"], spoken(entry.posted_on))], (5, 5, 3))
    document.table([("For", "Amount"), *paper["rows"]], (5, 1), numbers_from=1, total=True)
    document.text(paper["note"])
    return document.content()
