"""What the deadline sets off: reminders before it, and the check once it has passed."""

from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

from django.db.models import QuerySet
from django.urls import reverse

from core import audit, inputs, mail
from core.actor import Actor
from core.locks import in_turn
from core.rulebook import rulebook
from core.templatetags.figures import counted, number
from enrollment.models import Aggregator, Membership
from nominations.candidates import candidates, portfolio_readiness, with_baselines
from nominations.models import Draft, Member, Reminder, Submission
from nominations.services.submitting import store
from tariff import deadlines, nominating, terms
from tariff.months import Month, spoken
from tariff.rulebook import RuleBook
from tariff.terms import ServiceType

REMINDER_DAYS = (1, 3, 7)
MONTHS_WATCHED = 3


def check_fixed_months(by: Actor) -> None:
    """Safe to run at any time. Whatever depends on a fixed month runs it first, so no rule waits for a scheduler."""
    book, portal = rulebook(), Actor(by.now)
    first_open = deadlines.first_unfixed_month(book, by.now)
    fixed = Submission.unscoped.filter(standing=True, month__lt=first_open).select_related("aggregator")
    for submission in fixed.filter(checked=False):
        _check(submission, book, portal)
    for month in (first_open - back for back in range(1, MONTHS_WATCHED + 1)):
        _drop_departed(fixed.filter(month=month), month, portal)


def _drop_departed(submissions: QuerySet[Submission], month: Month, by: Actor) -> None:
    """A termination, or a paper that came earlier than it was recorded, can end a membership after the check."""
    if not (left := set(Membership.unscoped.filter(last_day__lt=month.last_day).values_list("sa", "aggregator"))):
        return
    stays = Membership.unscoped.filter(
        Membership.touching(month.last_day, month.last_day), sa__in={sa for sa, _ in left}
    )
    left -= set(stays.values_list("sa", "aggregator"))
    gone: dict[int, dict[str, str]] = defaultdict(dict)
    members = Member.unscoped.filter(submission__in=submissions, sa__in={sa for sa, _ in left})
    for pk, aggregator, sa_id in members.values_list("submission", "submission__aggregator", "sa"):
        if (sa_id, aggregator) in left:
            gone[pk][sa_id] = f"SA {sa_id}: It is not in the portfolio for the whole month."
    for submission in submissions.filter(pk__in=gone):
        _drop(submission, submission.as_terms(), gone[submission.pk], by)


def _check(submission: Submission, book: RuleBook, by: Actor) -> None:
    aggregator, month, rules = submission.aggregator, submission.month, book.for_month(submission.month)
    found = candidates(aggregator, rules, month)
    found = with_baselines(found, portfolio_readiness(aggregator, rules, month, sorted(found), by.today))
    nominations, failing = [], {}
    for submitted in submission.as_terms():
        members = []
        for member in submitted.members:
            bundled = (
                found[member.sa_id].facts.service_type == ServiceType.BUNDLED
                if member.sa_id in found
                else member.bundled
            )
            members.append(now := replace(member, bundled=bundled))
            if nominating.shared_traits(rules, now) != nominating.shared_traits(rules, member):
                failing[member.sa_id] = (
                    f"SA {member.sa_id}: Its service has changed, so it no longer matches its group."
                )
                members[-1] = member
        nominations.append(replace(submitted, members=tuple(members)))
    for nomination, breach in nominating.breaches(rules, month, nominations, found, direct=aggregator.direct):
        for sa_id in [breach.sa_id] if breach.sa_id else [member.sa_id for member in nomination.members]:
            failing.setdefault(sa_id, breach.message)
    _drop(submission, nominations, failing, by)


@in_turn()
def _drop(submission: Submission, nominations: list[terms.Nomination], failing: dict[str, str], by: Actor) -> None:
    if not Submission.unscoped.filter(pk=submission.pk, standing=True, checked=submission.checked).update(checked=True):
        return
    aggregator, month = submission.aggregator, submission.month
    remaining = list(filter(None, (nominating.without(nomination, failing) for nomination in nominations)))
    reasons = "\n".join(dict.fromkeys(failing.values()))
    before = submission.kw
    if remaining != submission.as_terms():
        submission = store(aggregator, month, remaining, Submission.Source.CHECK, by, reasons)
    inputs.changed()
    subject, said = (
        f"Your nominations for {month.label} are fixed",
        f"Every SA passed the check. {number(before)} kW stands.",
    )
    if failing:
        subject = f"{counted(len(failing), 'SA')} left your nominations for {month.label}"
        said = f"Each took its share of the kW, which went from {number(before)} to {number(submission.kw)}.\n{reasons}"
    audit.record(by, "Nominations checked", f"{month.label}: {said}", aggregator=aggregator)
    mail.notify(aggregator, subject, said, submission.get_absolute_url(), by)


def send_reminders(by: Actor) -> None:
    """To those who have not submitted, or whose draft has changed since. After downtime, only the latest goes out."""
    book = rulebook()
    month = deadlines.next_month_to_nominate(book, by.now)
    due = deadlines.nominations_due(book.for_month(month), month)
    days_before = next((days for days in REMINDER_DAYS if due - by.today <= timedelta(days)), None)
    if days_before is None:
        return
    reminded = Reminder.objects.filter(month=month, days_before=days_before).values("aggregator")
    for aggregator in expected_to_nominate(month).exclude(pk__in=reminded):
        submitted = aggregator.submissions.filter(month=month).exists()
        draft = Draft.unscoped.filter(aggregator=aggregator, month=month).first()
        if not submitted or (draft and draft.has_changes):
            state = "Your draft has changes that are not submitted." if submitted else "You have submitted nothing yet."
            _remind(
                aggregator, month, days_before, f"They are due by the end of {spoken(due)}, Pacific time. {state}", by
            )


@in_turn()
def _remind(aggregator: Aggregator, month: Month, days_before: int, said: str, by: Actor) -> None:
    if Reminder.objects.get_or_create(aggregator=aggregator, month=month, days_before=days_before)[1]:
        mail.notify(
            aggregator, f"Nominations for {month.label} are due soon", said, reverse("workspace", args=[month]), by
        )


def expected_to_nominate(month: Month) -> QuerySet[Aggregator]:
    holding = Membership.unscoped.filter(Membership.touching(month.last_day, month.last_day)).values("aggregator")
    return Aggregator.unscoped.filter(pk__in=holding).exclude(agreement_effective_on=None).order_by("code")
