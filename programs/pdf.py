"""A customer's month of credits and penalties, as it was issued."""

from core.pdf import Document
from core.templatetags.figures import day, money
from programs import wording
from programs.models import Credit
from programs.services.credits import in_words
from tariff.programs.rules import rules_on


def credit_pdf(credit: Credit) -> bytes:
    document = Document(f"Credits and penalties, {credit.month.label}", f"{credit} · {credit.customer}")
    rules = rules_on(credit.month.last_day)
    document.text(f"{credit.customer}. Revision {credit.revision}, issued {day(credit.issued_at)}.")
    document.heading(f"This month has {in_words(credit.total)}")
    document.text(f"It goes on the bill of each SA below, within {rules.payment_days} days of its event.")
    if credit.provisional_reason:
        document.text(f"It is provisional, because data is missing: {credit.provisional_reason}")
    if credit.causes:
        document.text(f"It differs from the revision before by {money(credit.difference)}.", *credit.causes)
    for outcome in credit.outcomes:
        document.heading(wording.heading(outcome))
        document.table(wording.table(outcome), (4, 10, 3.2, 3.2, 3.5, 3.7, 2.6, 3.6), numbers_from=2, total=True)
    document.text(*(f"{each.label}: {rules.source(each)}." for each in sorted({o.program for o in credit.outcomes})))
    return document.content()
