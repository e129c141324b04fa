"""The agreement in the portal's own words: an aggregator's (Form 79-1076), or a direct customer's (Form 79-1074)."""

from collections.abc import Iterable, Mapping

from core.pdf import Document
from core.templatetags.figures import day, moment
from enrollment.models import Aggregator, Agreement
from tariff.rules import RuleSet

NOTE = (
    "This is the portal's own wording of the form's edition of June 2006. Schedule E-CBP is part of it, and prevails."
)
Terms = list[tuple[str, str]]


def title(aggregator: Aggregator) -> str:
    who = "a direct customer" if aggregator.direct else "an aggregator"
    return f"Agreement with {who} in the Capacity Bidding Program ({aggregator.agreement_form})"


def terms(aggregator: Aggregator, rules: RuleSet) -> Terms:
    portfolio = rules.portfolio
    term = (
        "Term",
        f"It starts when the utility signs, and runs {portfolio.initial_term_months} months at least. You end it with"
        " Form 62-4778, on the first month start that is past both those months and"
        f" {portfolio.cancellation_notice_days} days from the form's receipt.",
    )
    return [*(_direct(rules) if aggregator.direct else _aggregators(rules)), term, _LAW]


_LAW = (
    "The tariff and the law",
    "The utility's tariffs bind both sides, and the Commission may change them and this agreement.",
)


def _direct(rules: RuleSet) -> Terms:
    return [
        ("Your service", "You stay on your own rate, and take part under Schedule E-CBP as well."),
        (
            "Payments and penalties",
            "Taking part is your choice. You are paid for capacity and energy, and may be charged for falling short."
            f" Both go on your bill within {rules.paying.payment_days} days of the month's end.",
        ),
        (
            "Direct Access",
            "You arrange the trade for each event with your supplier, and tell it that it is not paid for that.",
        ),
        (
            "Liability",
            "The utility is not liable for doing what the tariff allows,"
            " or for what follows from your not keeping to it.",
        ),
        (
            "Checks",
            "The utility may ask you about a nomination, and may remove you if you do not keep to the schedule.",
        ),
    ]


def _aggregators(rules: RuleSet) -> Terms:
    paying = rules.paying
    return [
        (
            "Your customers",
            "You act for them under your own contracts, which the utility neither checks nor enforces. You add and"
            " delete their SAs with Form 79-1075, signed by both of you, and the utility approves each addition.",
        ),
        (
            "Your duties",
            "You meet the program's deadlines with due care. For a Direct Access SA you make the arrangements with its"
            " supplier or scheduling coordinator. You get each customer to accept site visits and surveys by the"
            " Energy Commission, the utility and their contractors.",
        ),
        (
            "Payment",
            f"The utility sends the payee a check within {paying.payment_days} days of a month's end,"
            f" less what you owe.",
        ),
        (
            "Late payment",
            f"An invoice to you is past due after {paying.invoice_days} days. You can then add no SA until you pay. The"
            f" utility may send you and your customers a {paying.termination_notice_days}-day notice, and then"
            " terminate. After a second late payment it may require collateral, and terminate without it.",
        ),
        (
            "Warranties",
            "Each side warrants that it obeys the law, has the power and approval to sign, is bound by this, and will"
            " act with care and in good faith. With each notice,"
            " and for as long as a customer is in your portfolio, you"
            " warrant that it is eligible, has chosen to take part through you, and has authorised you to be paid and"
            " to pay penalties for it.",
        ),
        (
            "Confidentiality",
            "What you learn here of the utility's business and of customers, their names and usage included, you use"
            " only for this program, guard as your own secrets, and pass to nobody, affiliates included, without the"
            " utility's written consent. That leaves out what you knew already, had independently, or is public. If the"
            " law compels you to disclose, you tell the utility first. This lasts five years from each disclosure, and"
            " for ever for customers' information. A court may order you to keep to it.",
        ),
        (
            "Breach",
            f"If you break a material duty and do not cure that within {rules.portfolio.breach_cure_days} days of"
            " receiving written notice, the utility may terminate. You tell it when you have cured. On termination your"
            " SAs leave the portfolio, your debts remain, and the utility may approach customers who could enroll"
            " directly.",
        ),
        (
            "Liability",
            "The utility is not liable for doing what the tariff allows, and otherwise only for direct damage. You"
            " defend it and its affiliates and people against claims that arise from your breach, acts or omissions,"
            " and cover their costs. That outlasts the agreement.",
        ),
        (
            "Formal notices",
            "They are in writing, to the addresses here, by mail, by hand or by fax. A fax is confirmed by mail within"
            " 72 hours. First-class mail counts as received 48 hours after posting, weekends and holidays aside, and"
            " other mail when it is signed for.",
        ),
        (
            "Between the two sides",
            "You are an independent contractor, and cannot hand this agreement on without written consent. A dispute"
            " goes in writing to the two representatives, who meet. California's law applies, and its courts in San"
            " Francisco hear what the Commission does not. A right not used is not given up. This is the whole"
            " agreement, and changes only in a writing that both sign.",
        ),
    ]


def particulars(values: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(Aggregator.label_of(name), values[name]) for name in _ORDER if values.get(name)]


_ORDER = "name", "representative", "postal_address", "phone", "payee", "payee_address"


def signed_text(heading: str, values: Mapping[str, str], clauses: Iterable[tuple[str, str]]) -> str:
    return "\n".join([heading, *(f"{name}: {words}" for name, words in (*particulars(values), *clauses))])


def pdf(agreement: Agreement) -> bytes:
    void = "VOID. " if agreement.voided_at else ""
    document = Document(
        f"{void}{agreement.title}", f"{agreement} · {agreement.aggregator.code} · Capacity Bidding Program"
    )
    document.text(NOTE)
    document.heading("The two sides")
    utility, own = dict(particulars(agreement.utility)), particulars(agreement.particulars)
    document.table(
        [("", "You", "The utility"), *((name, words, utility.get(name, "")) for name, words in own)], (2, 5, 5)
    )
    for name, words in agreement.terms:
        document.heading(name)
        document.text(words)
    document.heading("Signatures")
    document.table(
        [
            ("For", "Name", "Title", "Signed"),
            (agreement.particulars["name"], agreement.signer_name, agreement.signer_title, moment(agreement.signed_at)),
            (
                "The utility",
                agreement.countersigner_name,
                agreement.countersigner_title,
                day(agreement.countersigned_on),
            ),
        ],
        (4, 4, 4, 4),
    )
    document.text(f"Each name was typed in the portal. SHA-256 of what was signed: {agreement.signed_hash}")
    return document.content()
