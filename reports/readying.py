"""Works out the slow parts of pages before anyone asks. A part that no change has reached is only looked up."""

from collections.abc import Callable, Iterator
from functools import partial

from core.actor import Actor
from core.models import User
from core.rulebook import rulebook
from enrollment.models import Aggregator, Membership
from nominations import standing
from nominations.models import Event, Member, Submission
from nominations.workspace import Workspace
from reports import advice, data_quality, expected, month_advice, results
from reports.services import settling
from reports.views.portfolio import usual_loads
from reports.views.statements import under_each_rule_set
from tariff import deadlines
from tariff.months import DAY, Month

Part = Callable[[], object]
MOST_SAS_UNDER_EACH_RULE_SET = 10_000  # more would take gigabytes, for a page that is seldom opened


def readers() -> list[User]:
    """One user of the utility and of each aggregator, since what is remembered is the same for its colleagues."""
    users = User.unscoped.filter(is_active=True).exclude(party__is_customer=True).order_by("-pk")
    return list({user.party_id: user for user in users}.values())


def parts(by: Actor) -> Iterator[Part]:
    """What rests on statements comes last, by when the jobs that settle them have had their turn."""
    this_month, users = Month.of(by.today), readers()
    coming = deadlines.next_month_to_nominate(rulebook(), by.now)
    aggregators = Aggregator.unscoped.filter(pk__in=[user.party_id for user in users if user.is_aggregator])
    last = Submission.unscoped.filter(standing=True).select_related("aggregator").order_by("-month", "pk")
    for event in Event.unscoped.filter(month__gte=this_month, cancelled_at=None).order_by("-day"):
        yield partial(expected.baselines_of_called_wh, event, Member.unscoped.filter(Member.called(pk=event.pk)))
    for submission in last.filter(checked=False):
        yield partial(standing.prospect, submission, by.now)
    for aggregator in aggregators:
        yield partial(_workspace, aggregator, coming, by)
    for user in users:
        yield partial(_portfolio, user, by)
        yield partial(data_quality.troubles, user, by.today - DAY)
    settled = last.filter(checked=True, kw__gt=0, month__gte=this_month - advice.MONTHS_BACK)
    for submission in settled:
        yield partial(_results, submission, by)
    for aggregator in aggregators:
        yield partial(advice.past_drops, aggregator, coming, by)
    for submission in settled.filter(month__gte=this_month - 1):
        if submission.members.count() <= MOST_SAS_UNDER_EACH_RULE_SET:
            yield partial(under_each_rule_set, submission.aggregator, submission.month, by.now)


def _workspace(aggregator: Aggregator, month: Month, by: Actor) -> None:
    workspace = Workspace(aggregator, month, by.now)
    advice.adjustment_sums(workspace, by)
    month_advice.for_draft(workspace, by)


def _portfolio(user: User, by: Actor) -> None:
    held = Membership.visible_to(user).filter(Membership.touching(by.today, None))
    usual_loads(user, sorted(set(held.values_list("sa", flat=True))), by.today)


def _results(submission: Submission, by: Actor) -> None:
    results.worked_out([settling.refresh(submission.aggregator, submission.month, by)])
