"""The one place in which what stands for a month is worked out.

It follows from the last submission, the memberships and the facts on the due date. `services.deadline` keeps the result
as a version of the submission, and works it out afresh whenever one of those changes.
"""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from core import inputs
from core.rulebook import rulebook
from enrollment.models import Touched
from metering import store
from nominations.candidates import candidates, corrected_facts, portfolio_readiness, readiness, terminated_within
from nominations.models import Submission
from tariff import deadlines, nominating, terms
from tariff.months import DAY, pacific_date
from tariff.rules import RuleSet


class Standing(NamedTuple):
    """`failing` says why each SA that was submitted is left out."""

    nominations: list[terms.Nomination]
    failing: dict[str, str]
    vouched: set[str]

    @property
    def kw(self) -> Decimal:
        return sum((nomination.kw for nomination in self.nominations), Decimal("0.000"))


class Prospect(NamedTuple):
    kw: Decimal
    failing: dict[str, str]


def _rules(submission: Submission) -> RuleSet:
    return rulebook().for_month(submission.month)


def _work_out(submitted: Submission, baseline_problems: Mapping[str, str]) -> Standing:
    aggregator, month, rules = submitted.aggregator, submitted.month, _rules(submitted)
    portfolio = candidates(aggregator, rules, month)
    for sa_id in portfolio.keys() & baseline_problems.keys():
        portfolio[sa_id] = portfolio[sa_id]._replace(baseline_problem=baseline_problems[sa_id])
    if vouched := set(submitted.members.filter(vouched=True).values_list("sa", flat=True)):
        vouched -= corrected_facts(deadlines.nominations_due(rules, month))
    nominations, failing = nominating.what_stands(
        rules,
        month,
        submitted.as_terms(),
        portfolio,
        direct=aggregator.direct,
        terminated_on=terminated_within(aggregator, month),
        vouched=vouched,
    )
    return Standing(nominations, failing, vouched)


def lacked_baselines(submitted: Submission) -> list[str]:
    """By the readings that had been loaded at the deadline, however late this is asked."""
    rules, month = _rules(submitted), submitted.month
    sa_ids, day = list(submitted.members.values_list("sa", flat=True)), deadlines.nominations_due(rules, month) + DAY
    return sorted(
        readiness(rules, sa_ids, day, store.version_at(deadlines.nominations_fixed_at(rules, month))).problems
    )


def _work_out_fixed(submitted: Submission, lacked: list[str]) -> Standing:
    """An SA that lacked a baseline is back once the missing days have come."""
    rules = _rules(submitted)
    day = deadlines.nominations_due(rules, submitted.month) + DAY
    return _work_out(submitted, readiness(rules, lacked, day).problems if lacked else {})


def at(submission: Submission, now: datetime) -> Standing:
    """What stands of the last version or, before the deadline, what would if that were now."""
    submitted, rules, month = submission.basis or submission, _rules(submission), submission.month
    if submission.checked:
        return _work_out_fixed(submitted, submitted.lacked_baselines)
    if deadlines.is_fixed(rules, month, now):
        return _work_out_fixed(submitted, lacked_baselines(submitted))
    today = pacific_date(now)
    sa_ids = sorted(candidates(submitted.aggregator, rules, month, since=today))  # as the workspace, to share its work
    return _work_out(submitted, portfolio_readiness(submitted.aggregator, rules, month, sa_ids, today).problems)


def prospect(submission: Submission, now: datetime) -> Prospect:
    """As `at`, in brief and remembered."""

    def work() -> Prospect:
        return Prospect((standing := at(submission, now)).kw, standing.failing)

    if Touched.objects.exists():  # a change that the version of the inputs does not show yet
        return work()
    return inputs.remembered(
        f"prospect:{submission.aggregator_id}:{submission.month}",
        (submission.pk, pacific_date(now)),
        work,
        inputs.Reach(aggregator=submission.aggregator_id),
    )
