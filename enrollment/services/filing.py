"""An aggregator writes and files Form 79-1075."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

from core import audit, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.tables.rows import Row
from enrollment.form_79_1075 import asks_about_generators
from enrollment.models import Action, Aggregator, FailedMatch, Membership, Notice, NoticeLine, ServiceAgreement, Signing
from enrollment.services import signing
from tariff.months import spoken

FAILED_MATCHES_AN_HOUR = 50


@dataclass(frozen=True)
class Signature:
    name: str
    title: str


def _meter_key(meter_number: str) -> str:
    return re.sub(r"[\s-]", "", meter_number).upper().lstrip("0")


def by_customer(rows: Sequence[Row]) -> list[list[Row]]:
    """The rows of each form."""
    forms: dict[str, list[Row]] = {}
    for row in rows:
        forms.setdefault(" ".join(row["customer"].casefold().split()), []).append(row)
    return list(forms.values())


def check_rows(aggregator: Aggregator, rows: Sequence[Row], by: Actor) -> list[Problem]:
    """What is wrong with the rows, saying nothing of an SA that the aggregator does not already know.

    Call it outside any transaction that a refusal would undo, since it counts the failed matches.
    """
    return [*_match_problems(aggregator, rows, by), *_portfolio_problems(aggregator, rows, by)]


@in_turn()
def _match_problems(aggregator: Aggregator, rows: Sequence[Row], by: Actor) -> list[Problem]:
    failures = FailedMatch.objects.filter(aggregator=aggregator)
    failures.filter(at__lte=by.now - timedelta(hours=1)).delete()
    failed = set(failures.values_list("pair", flat=True))
    register = ServiceAgreement.unscoped.only("meter_number").in_bulk([row["sa_id"] for row in rows])
    problems: list[Problem] = []
    for row in rows:
        if len(failed) >= FAILED_MATCHES_AN_HOUR:
            said = (
                f"{FAILED_MATCHES_AN_HOUR} pairs of SA and meter number failed to match within an hour, so checking "
                "stopped here. Compare your list with the customers' bills, and try again in an hour."
            )
            return [*problems, row.problem("sa_id", said)]
        sa, meter = register.get(row["sa_id"]), _meter_key(row["meter_number"])
        if sa is None or not meter or _meter_key(sa.meter_number) != meter:
            said = f"SA {row['sa_id']} with meter {row['meter_number']} does not match the utility's register."
            problems.append(row.problem("meter_number", said))
            if (pair := f"{row['sa_id']} {meter}") not in failed:
                failed.add(pair)
                FailedMatch.objects.create(aggregator=aggregator, pair=pair, at=by.now)
    return problems


def _portfolio_problems(aggregator: Aggregator, rows: Sequence[Row], by: Actor) -> Iterator[Problem]:
    held = {
        m.sa_id: m for m in aggregator.memberships.filter(Membership.touching(by.today, None)).order_by("approved_on")
    }
    waiting = NoticeLine.unscoped.filter(aggregator=aggregator, status__in=NoticeLine.OPEN)
    pending = dict(waiting.values_list("sa", "notice"))
    first_rows: dict[str, Row] = {}
    for row in rows:
        sa_id, membership = row["sa_id"], held.get(row["sa_id"])
        if (first := first_rows.setdefault(sa_id, row)) is not row:
            yield row.problem("sa_id", f"SA {sa_id} is on line {first.line} too.")
        elif sa_id in pending:
            yield row.problem("sa_id", f"SA {sa_id} is already waiting on notice {pending[sa_id]}.")
        elif row["action"] == Action.ADD:
            if membership and not membership.last_day:
                yield row.problem("sa_id", f"SA {sa_id} is already in your portfolio.")
        elif membership is None or membership.approved_on > by.today:
            yield row.problem("sa_id", f"SA {sa_id} is not in your portfolio today, so cannot be deleted.")
    for form in by_customer(rows):
        given = [row for row in form if row["customer_email"]]
        for row in given:
            if row["customer_email"] != given[0]["customer_email"]:
                yield row.problem("customer_email", f"Line {given[0].line} gives this customer another address.")


def check_standing(aggregator: Aggregator, rows: Sequence[Row], by: Actor) -> None:
    if not rows:
        raise Refusal("The notice has no SA. Type, paste or upload at least one row.")
    if any(row["action"] == Action.ADD for row in rows) and (obstacle := obstacle_to_adding(aggregator, by)):
        raise Refusal(obstacle)


def obstacle_to_adding(aggregator: Aggregator, by: Actor) -> str:
    if aggregator.terminated_on or not aggregator.has_agreement_on(by.today):
        return f"{aggregator} has no agreement ({aggregator.agreement_form}) in effect, so can add no SA."
    if aggregator.additions_frozen_from and aggregator.is_frozen_on(by.today):
        return (
            f"An invoice has been past due since {spoken(aggregator.additions_frozen_from)}. No SA can be added until"
            " it is paid."
        )
    return ""


def file_notices(
    aggregator: Aggregator,
    rows: Sequence[Row],
    signature: Signature,
    filing_key: str,
    by: Actor,
    *,
    supplier_arranged: bool,
) -> list[Notice]:
    """Files a form for each customer named. The same `filing_key` again returns the same forms."""
    mismatches = _match_problems(aggregator, rows, by)
    with in_turn():
        if filed := list(aggregator.notices.filter(filing_key=filing_key).order_by("pk")):
            return filed
        aggregator.refresh_from_db()
        check_standing(aggregator, rows, by)
        refuse_if([*mismatches, *_portfolio_problems(aggregator, rows, by)])
        register = ServiceAgreement.unscoped.select_related("customer").in_bulk([row["sa_id"] for row in rows])
        notices = []
        for form in by_customer(rows):
            notice = Notice.unscoped.create(
                aggregator=aggregator,
                customer_name=form[0]["customer"],
                given_email=max(row["customer_email"] for row in form),
                signer_name=signature.name,
                signer_title=signature.title,
                supplier_arranged=supplier_arranged,
                attests_generators=asks_about_generators(by.today),
                filed_at=by.now,
                filing_key=filing_key,
            )
            _write_lines(notice, form, register, by)
            notices.append(notice)
        said = f"Form 79-1075 was filed for: {'; '.join(notice.customer_name for notice in notices)}."
        mail.notify(aggregator, "Your notices wait for signatures", said, notices[0].get_absolute_url(), by)
    return notices


def _write_lines(notice: Notice, rows: list[Row], register: dict[str, ServiceAgreement], by: Actor) -> None:
    holders = dict.fromkeys(register[row["sa_id"]].customer for row in rows)
    parts = {customer: Signing.unscoped.create(notice=notice, customer=customer) for customer in holders}
    NoticeLine.unscoped.bulk_create(
        NoticeLine(
            notice=notice,
            signing=parts[register[row["sa_id"]].customer],
            aggregator=notice.aggregator,
            action=row["action"],
            sa_id=row["sa_id"],
            meter_number=row["meter_number"],
            site_name=row["site_name"],
            address=", ".join(filter(None, [row["address"], row["city"]]))[:400],
        )
        for row in rows
    )
    listed = ", ".join(f"{row['action']} {row['sa_id']}" for row in rows)
    audit.record(by, "Notice filed", f"{notice}, for {notice.customer_name}: {listed}.", aggregator=notice.aggregator)
    for part in parts.values():
        signing.send_link(part, by)


@in_turn()
def attest_supplier(notice: Notice, by: Actor) -> None:
    Notice.unscoped.filter(pk=notice.pk).update(supplier_arranged=True)
    audit.record(by, "Supplier arrangements attested", f"{notice}.", aggregator=notice.aggregator)


@in_turn()
def cancel_notice(notice: Notice, by: Actor) -> None:
    """Takes back what has not taken effect. A signed deletion has: it counts from its receipt."""
    lines = notice.lines.filter(status__in=NoticeLine.OPEN, departure=None)
    parts = list(Signing.unscoped.filter(pk__in=lines.values("signing")))
    if not lines.update(status=NoticeLine.Status.CANCELLED, decided_at=by.now):
        raise Refusal("Nothing on this notice can still be cancelled.")
    audit.record(by, "Notice cancelled", f"{notice}.", aggregator=notice.aggregator)
    for part in parts:
        said = f"{notice.aggregator} cancelled what was still waiting on {notice}. You need do nothing."
        mail.notify(part.customer, f"{notice} is cancelled", said, signing.customer_link(part), by)
