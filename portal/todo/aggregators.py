from collections.abc import Iterator

from django.urls import reverse

from core.actor import Actor
from core.models import Mail, User
from core.rulebook import rulebook
from core.templatetags.figures import counted, day, money, number, time_left
from enrollment.models import Aggregator, NoticeLine
from enrollment.services import letters, signing_agreements
from nominations.models import Draft, Submission
from nominations.standing import prospect
from portal.todo.item import Todo
from reports.models import PublishedPart, Statement
from reports.services import ledger, moved, settling, splitting
from tariff import deadlines


def for_aggregator(
    user: User, aggregator: Aggregator, by: Actor, moves: list[moved.Moved] | None = None
) -> Iterator[Todo]:
    if moves is None:
        moves = moved.among(Statement.visible_to(user), by)
    if failing := Mail.visible_to(user).filter(Mail.failing()).count():
        what = f"{counted(failing, 'mail')} could not be delivered"
        yield Todo(what, "An address may be mistyped.", "Put it right", reverse("undelivered"))
    if not aggregator.has_agreement_on(by.today):
        what = f"No agreement ({aggregator.agreement_form}) is in effect"
        if signing_agreements.waiting(aggregator):
            yield Todo(what, "You have signed. It waits for the utility.", "Open", aggregator.get_absolute_url())
        elif aggregator.last_day or not user.is_manager:
            detail = "It has ended." if aggregator.last_day else "A manager who is an officer signs it."
            yield Todo(what, detail, "Open", aggregator.get_absolute_url())
        else:
            detail = "An officer signs it, and the utility countersigns."
            yield Todo(what, detail, "Read and sign", reverse("agreement-sign", args=[aggregator.code]))
        if not aggregator.has_contacts:
            detail = "An agreement needs an e-mail address, and a text, pager or fax contact."
            yield Todo("Give your notification contacts", detail, "Open", aggregator.get_absolute_url())
        yield from _money(user, aggregator, moves)
        return
    yield from _money(user, aggregator, moves)
    if (breach := letters.open_breach(aggregator)) and not aggregator.terminated_on:
        what = "Your cure waits for the utility" if breach.cure_report else "Cure the breach"
        yield Todo(what, letters.clock(breach), "Read the notice", breach.get_absolute_url())
    elif aggregator.breach_noticed_on and not aggregator.terminated_on:
        yield Todo("Cure the breach", "The utility has sent a notice of breach.", "Open", aggregator.get_absolute_url())
    if aggregator.memberships.exists():
        yield from _nominating(user, by)
    else:
        yield Todo(
            "Add your first SAs",
            "Type, paste or upload them. Each customer is then asked to sign.",
            "Add SAs",
            reverse("notice-new"),
        )
    if unsigned := NoticeLine.visible_to(user).filter(status=NoticeLine.Status.UNSIGNED).count():
        detail = "You can send a link again, or attach the form signed on paper."
        yield Todo(
            f"Get signatures for {counted(unsigned, 'SA')}",
            detail,
            "See which",
            f"{reverse('notices')}?status=unsigned",
        )


def _money(user: User, aggregator: Aggregator, moves: list[moved.Moved]) -> Iterator[Todo]:
    account = ledger.account_of(aggregator)
    for each in moves:
        yield Todo(
            f"{each.issued.month.label} has moved",
            f"{each.said} The utility will revise it.",
            "See why",
            each.issued.get_absolute_url(),
        )
    if (asked := ledger.collateral_owed(aggregator)) and asked.letter and not aggregator.terminated_on:
        what = f"Give {money(asked.amount)} of collateral"
        yield Todo(what, letters.clock(asked.letter), "Read the demand", asked.letter.get_absolute_url())
    if account.past_due_from and not moves:
        detail = f"From {day(account.past_due_from)} no SA can be added until it is paid."
        url = reverse("ledger", args=[aggregator.code])
        yield Todo(
            f"Pay {money(sum(debt.owed for debt in account.invoices))} of invoices", detail, "Open the ledger", url
        )
    for month in sorted(set(splitting.out_of_date(PublishedPart.visible_to(user)).values_list("month", flat=True))):
        if statement := settling.last_issued(aggregator, month):
            detail = "The month was revised, and your customers still see their parts of the earlier figure."
            what = f"Publish your customers' shares for {month.label} again"
            yield Todo(what, detail, "Open the shares", statement.url("statement-split"))


def _nominating(user: User, by: Actor) -> Iterator[Todo]:
    book = rulebook()
    month = deadlines.next_month_to_nominate(book, by.now)
    rules, submissions = book.for_month(month), Submission.visible_to(user).filter(standing=True)
    due = f"by the end of {day(deadlines.nominations_due(rules, month))}"
    detail = f"Due {due}: {time_left(deadlines.nominations_fixed_at(rules, month), by.now)} left."
    draft, standing = Draft.visible_to(user).filter(month=month).first(), submissions.filter(month=month).first()
    url = reverse("workspace", args=[month])
    if draft and draft.has_changes:
        meanwhile = "If you do not, what you last submitted stands." if standing else "A draft counts for nothing."
        yield Todo(f"Submit your draft for {month.label}", f"{detail} {meanwhile}", "Open the draft", url)
    elif standing and not standing.checked and (stands := prospect(standing, by.now)).failing:
        what = f"{month.label}: only {number(stands.kw)} of your {number(standing.kw)} kW would stand"
        yield Todo(what, f"{counted(len(stands.failing), 'SA')} would leave at the deadline. {detail}", "See why", url)
    elif standing:
        yield Todo(f"{month.label} is submitted: {number(standing.kw)} kW", f"You can amend it {due}.", "Open", url)
    elif user.is_manager and submissions.filter(month__lt=month, kw__gt=0).exists():
        yield Todo(
            f"Nominate for {month.label}", detail, "Copy last month", reverse("copy-last-month", args=[month]), "home:0"
        )
    else:
        yield Todo(f"Nominate for {month.label}", detail, "Open the month", url)
