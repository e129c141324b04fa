"""What the deadline sets off: reminders before it, and the check once it has passed."""

from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from itertools import islice

from django.db.models import QuerySet
from django.urls import reverse

from core import audit, inputs, mail
from core.actor import Actor
from core.locks import in_turn
from core.rulebook import rulebook
from core.templatetags.figures import counted, number
from enrollment.models import Aggregator, Membership, Touched
from enrollment.services import facts
from nominations import standing
from nominations.models import Draft, Member, Reminder, Submission
from nominations.services import event_notices
from nominations.services.submitting import store
from tariff import deadlines, terms
from tariff.months import Month, spoken

REMINDER_DAYS = (1, 3, 7)
MONTHS_WATCHED = 3  # for programs that import it; the check reaches any month, however old


def check_fixed_months(by: Actor) -> None:
    """Brings what stands up to date. It is quick when nothing has changed, and safe to run at any time.

    Every page runs it first, as does whatever depends on a fixed month, so no rule waits for a scheduler.
    """
    portal, first_open = Actor(by.now), deadlines.first_unfixed_month(rulebook(), by.now)
    facts.bring_up_to_date(portal)
    last = Submission.unscoped.filter(standing=True).select_related("aggregator", "basis").order_by("month", "pk")
    unchecked = last.filter(month__lt=first_open, checked=False)
    lacking = Submission.unscoped.filter(lacks_checked_at__lt=inputs.version())
    if not (unchecked.exists() or lacking.exists() or Touched.objects.exists()):
        return
    with in_turn():
        due = {*unchecked.values_list("aggregator", "month"), *_touched(), *_reached(lacking)}
        # In order, since a month's calls decide which days are similar for the next.
        for submission in last.filter(month__in={month for _, month in due}):
            if (submission.aggregator_id, submission.month) not in due:
                continue
            if submission.checked or submission.month < first_open:
                _check(submission, portal)
            else:
                inputs.changed(submission.month.first_day, submission.month.last_day)
        Submission.unscoped.exclude(lacks_checked_at=None).update(lacks_checked_at=inputs.version())


def _touched() -> set[tuple[int, Month]]:
    members = Member.unscoped.filter(sa__in=Touched.objects.values("sa_id"))
    found = set(members.values_list("submission__aggregator", "submission__month").distinct())
    Touched.objects.all().delete()
    return found


def _reached(lacking: QuerySet[Submission]) -> Iterator[tuple[int, Month]]:
    for aggregator, month, version in lacking.values_list("aggregator", "month", "lacks_checked_at"):
        if inputs.reached(month - 1, version or 0):  # the month of its deadline
            yield aggregator, month


def _check(submission: Submission, by: Actor) -> None:
    aggregator, month, submitted = submission.aggregator, submission.month, submission.basis or submission
    if first := not submission.checked:
        submission.checked, submission.lacked_baselines = True, standing.lacked_baselines(submission)
        submission.lacks_checked_at = 0 if submission.lacked_baselines else None
        submission.save(update_fields=["checked", "lacked_baselines", "lacks_checked_at"])
        inputs.changed(month.first_day, month.last_day)
    before, stands = submission.as_terms(), standing.at(submission, by.now)
    if stands.nominations != before:
        note = "\n".join(dict.fromkeys([*stands.failing.values(), *_cut_short(stands)]))
        subject, said = _news(month, before, stands, submission.kw)
        submission = store(
            aggregator, month, stands.nominations, Submission.Source.CHECK, by, note, submitted, stands.vouched
        )
        said = f"{said}\n{note}".strip()
        event_notices.announce_to_newly_called(month, by)
    elif first:
        subject = f"Your nominations for {month.label} are fixed"
        said = f"Every SA passed the check. {number(submission.kw)} kW stands."
    else:
        return
    audit.record(by, "Nominations checked", f"{month.label}: {said}", aggregator=aggregator)
    mail.notify(aggregator, subject, said, submission.get_absolute_url(), by)


def _cut_short(stands: standing.Standing) -> Iterator[str]:
    for nomination in stands.nominations:
        if nomination.terminated_on:
            yield f"The agreement is terminated from {spoken(nomination.terminated_on)}. No later event calls you."
        for member in nomination.members:
            if member.closed_on:
                yield f"SA {member.sa_id}: It counts for nothing from {spoken(member.closed_on)}, and its kW stays."


def _news(month: Month, before: list[terms.Nomination], stands: standing.Standing, kw: Decimal) -> tuple[str, str]:
    were, are = ({m.sa_id for n in nominations for m in n.members} for nominations in (before, stands.nominations))
    went = f"went from {number(kw)} to {number(stands.kw)}"
    if were - are:
        subject = f"{counted(len(were - are), 'SA')} left your nominations for {month.label}"
        return subject, f"{counted(len(were - are), 'SA')} left, and the nominated kW {went}."
    if are - were:
        subject = f"{counted(len(are - were), 'SA')} came back to your nominations for {month.label}"
        return subject, f"Why {', '.join(sorted(are - were)[:10])} had left no longer holds. The kW {went}."
    return f"Your nominations for {month.label} changed", f"{number(stands.kw)} kW stands."


def send_reminders(by: Actor) -> None:
    """To those who have not submitted, whose draft has changed since, or who would lose an SA at the deadline.

    After downtime, only the latest goes out.
    """
    book = rulebook()
    month = deadlines.next_month_to_nominate(book, by.now)
    due = deadlines.nominations_due(book.for_month(month), month)
    days_before = next((days for days in REMINDER_DAYS if due - by.today <= timedelta(days)), None)
    if days_before is None:
        return
    reminded = Reminder.objects.filter(month=month, days_before=days_before).values("aggregator")
    for aggregator in expected_to_nominate(month).exclude(pk__in=reminded):
        if state := _unfinished(aggregator, month, by):
            said = f"They are due by the end of {spoken(due)}, Pacific time. {state}"
            _remind(aggregator, month, days_before, said, by)


def _unfinished(aggregator: Aggregator, month: Month, by: Actor) -> str:
    if (submission := aggregator.submissions.filter(month=month, standing=True).first()) is None:
        return "You have submitted nothing yet."
    if (draft := Draft.unscoped.filter(aggregator=aggregator, month=month).first()) and draft.has_changes:
        return "Your draft has changes that are not submitted."
    kw, failing = standing.prospect(submission, by.now)
    lost = f"{counted(len(failing), 'SA')} would leave at the deadline, and {number(kw)} of {number(submission.kw)} kW"
    return "\n".join([f"{lost} would stand.", *islice(failing.values(), 20)]) if failing else ""


@in_turn()
def _remind(aggregator: Aggregator, month: Month, days_before: int, said: str, by: Actor) -> None:
    if Reminder.objects.get_or_create(aggregator=aggregator, month=month, days_before=days_before)[1]:
        mail.notify(
            aggregator, f"Nominations for {month.label} are due soon", said, reverse("workspace", args=[month]), by
        )


def expected_to_nominate(month: Month) -> QuerySet[Aggregator]:
    holding = Membership.unscoped.filter(Membership.touching(month.last_day, month.last_day)).values("aggregator")
    return Aggregator.unscoped.filter(pk__in=holding).exclude(agreement_effective_on=None).order_by("code")
