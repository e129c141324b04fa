"""The words of a notice: what its signers agree to, and the text whose hash a signature keeps."""

import calendar
from collections.abc import Collection
from datetime import date

from core.pdf import Document
from core.rulebook import rulebook
from core.templatetags.figures import moment, span
from enrollment.models import Action, Notice, NoticeLine
from tariff.eligibility import who_pays_for_the_meter
from tariff.rules import WEEKDAYS, RuleSet
from tariff.terms import ServiceType

TITLE = "Notice to add or delete customers (Form 79-1075)"

_ADDING = (
    (
        "The customer appoints the aggregator to act for these SAs in the Capacity Bidding Program. The aggregator will"
        " be paid, will owe any penalty, and will get the utility's notices, all in the customer's place."
    ),
    "The utility may give the aggregator these SAs' usage and meter data.",
    (
        "The California Energy Commission, the utility and their contractors may visit the sites to measure and"
        " evaluate, and may read the interval data. The customer will answer their surveys about the program."
    ),
    (
        "The aggregator does not act for the utility. What the aggregator does, promises or leaves undone is not the "
        "utility's liability."
    ),
    "An addition counts from the day the utility approves the SA.",
)
_DELETING = (
    (
        "A deleted SA stays in the portfolio to the end of the month in which the utility receives this notice, or to"
        " the end of the next month if the notice comes after that month's deadline for deletions."
    ),
)


# A notice keeps the edition that it was filed under, so words are only ever added here, as a later one.
_ADDING_SINCE_2 = (
    (
        "The utility may give CAISO, the grid operator,"
        " what it needs of the customer to take these SAs into its market."
        " It tells a Direct Access SA's supplier that the SA is in the program."
    ),
    (
        "The aggregator warrants, now and for as long as it holds these SAs, that the customer is eligible,"
        " has chosen to"
        " take part through it, and has authorised it to be paid and to pay penalties in the customer's place."
    ),
    "The customer stays on its own rate, and pays that as before.",
)
EDITION = 2
_GENERATORS = (
    "The customer attests that it will not cut these SAs' load, in any event of the program, by running a backup"
    " generator that burns diesel, natural gas, gasoline or propane."
)


def asks_about_generators(day: date) -> bool:
    """An addition has no end, so a rule set that is still to come counts."""
    return any(rules.eligibility.generator_attestation for rules in rulebook().between(day, None))


def terms(actions: Collection[str], edition: int = EDITION, generators: bool = False) -> list[str]:
    adding = (*_ADDING, *(_ADDING_SINCE_2 if edition >= 2 else ()), *[_GENERATORS] * generators)
    return [*(adding if Action.ADD in actions else ()), *(_DELETING if Action.DELETE in actions else ())]


def signed_text(notice: Notice, lines: list[NoticeLine]) -> str:
    return "\n".join(
        [
            f"{TITLE}, number {notice.pk}",
            f"Aggregator: {notice.aggregator.name} ({notice.aggregator.code})",
            f"Signed for the aggregator by {notice.signer_name}, {notice.signer_title}",
            f"Customer: {notice.customer_name}",
            *(f"{x.action} SA {x.sa_id}, meter {x.meter_number}, {x.site_name}, {x.address}" for x in lines),
            *terms({line.action for line in lines}, notice.edition, notice.attests_generators),
        ]
    )


def pdf(notice: Notice, lines: list[NoticeLine]) -> bytes:
    """An unsigned form has room for a signature in ink."""
    aggregator = notice.aggregator
    document = Document(TITLE, f"{notice} · {aggregator.code} · Capacity Bidding Program")
    document.text(
        f"{notice}. Aggregator: {aggregator.name}, code {aggregator.code}. Customer: {notice.customer_name}.",
        "This is the portal's own wording of the form's fields and consents. The utility may confirm it with the"
        " customer.",
    )
    document.heading("Service agreements")
    rows = [(line.get_action_display(), line.site_name, line.sa_id, line.meter_number, line.address) for line in lines]
    document.table(
        [("Add or delete", "Site", "SA number", "Meter number", "Service address and city"), *rows], (3, 5, 3, 3, 7)
    )
    document.heading("What the signers agree to")
    document.text(*terms({line.action for line in lines}, notice.edition, notice.attests_generators))
    if notice.supplier_arranged:
        document.text(
            "The aggregator has made arrangements with the supplier of any Direct Access or Community Choice SA here."
        )
    document.heading("Signatures")
    parts = list({line.signing_id: line.signing for line in lines}.values())
    signatures = [
        ("Aggregator", notice.signer_name, notice.signer_title, "Typed in the portal", moment(notice.filed_at))
    ]
    signatures += [
        ("Customer", p.signer_name, p.signer_title, p.get_method_display(), moment(p.signed_at))
        for p in parts
        if p.signed_at
    ]
    if any(line.status == NoticeLine.Status.UNSIGNED for line in lines):
        signatures.append(("Customer\n\n\u00a0", "", "", "", ""))
    document.table([("For", "Name", "Title", "Signature", "Date"), *signatures], (2, 4, 4, 5, 4))
    document.text(
        *(f"SHA-256 of what {part.signer_name} signed: {part.signed_hash}" for part in parts if part.signed_at)
    )
    return document.content()


def in_plain_words(aggregator: str, actions: Collection[str], rules: RuleSet) -> list[str]:
    """For someone who has never heard of the program. It is no part of what is signed."""
    said = []
    if Action.ADD in actions:
        hours = rules.calendar
        first, last = (calendar.month_name[month] for month in (hours.first_month, hours.last_month))
        longest = max(greatest for _, greatest in rules.products.durations.values())
        days = "weekdays" if set(hours.weekdays) <= set(WEEKDAYS[:5]) else "days"
        withdraw = "sign in and withdraw the site, or " * rules.portfolio.customer_may_withdraw
        said += [
            f"You will be asked to cut power. On some {days} from {first} through {last}, within"
            f" {span(hours.widest_hours)}, {aggregator} will ask these sites to use less, for"
            f" up to {longest} hours at a time and {rules.products.event_hours_a_month} hours in a month.",
            "You hear the day before, or some hours before. Nobody switches your power off.",
            f"The utility pays {aggregator}, which pays you as your own contract with it says. That contract also says"
            " how much you cut, and what happens if you do not.",
            "You stay on your own rate. A site needs an interval meter. If it has none, and the utility supplies its"
            f" power: {who_pays_for_the_meter(ServiceType.BUNDLED)} Under Direct Access it is your supplier's duty.",
            f"{aggregator} will see these sites' meter readings."
            f" So may the California Energy Commission and contractors"
            " who study the program. CAISO, the grid operator, and a Direct Access supplier may be told of the sites.",
            f"To leave, {withdraw}ask {aggregator} to delete it. It leaves at the end of that month or the next.",
        ]
        if rules.eligibility.generator_attestation:
            said.append("You may not make the cut by running a diesel, natural gas, gasoline or propane generator.")
    if Action.DELETE in actions:
        said.append(f"A deleted site leaves {aggregator}. It can be called until its last day, and not after.")
    return said
