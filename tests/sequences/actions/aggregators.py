"""What an aggregator does."""

from decimal import Decimal

from django.core.files.base import ContentFile

from core import accounts, uploads
from core.models import Role, User
from enrollment.models import (
    CustomerContact,
    Letter,
    Membership,
    Notice,
)
from enrollment.services import (
    agreements,
    contacts,
    filing,
    review,
    signing,
    signing_agreements,
)
from nominations.models import EventNotice
from nominations.services import drafts, event_notices, submitting
from reports import month_advice
from reports.models import LedgerEntry, Statement, StatementLine
from reports.services import disputes, splitting
from tests.sequences.actions.common import WHY, action, an_aggregator, an_sa, held_today, one, open_month


def _reject(w, line):
    return lambda: review.reject(line, WHY, w.by)


@action("aggregator", dated_today=True)
def file_an_addition(w, dice):
    line = w.signed(an_aggregator(w, dice), "add", an_sa(dice).pk)
    return _reject(w, line)


@action("aggregator", dated_today=True)
def file_a_deletion(w, dice):
    held = held_today(w, dice)
    return _reject(w, w.signed(held.aggregator, "delete", held.sa_id))


@action("aggregator", dated_today=True)
def file_without_a_signature(w, dice):
    notice = w.file(an_aggregator(w, dice), dice.choice(["add", "delete"]), an_sa(dice).pk)
    return lambda: filing.cancel_notice(notice, w.by)


@action("aggregator", dated_today=True)
def file_a_deletion_on_paper(w, dice):
    held = held_today(w, dice)
    notice, paper = w.file(held.aggregator, "delete", held.sa_id), ContentFile(b"%PDF", "scan.pdf")
    signing.attach_papers([(notice, uploads.store(paper, w.manager.user), "A. Customer", "Owner")], w.by)
    return _reject(w, notice.lines.get())


@action("aggregator", dated_today=True)
def cancel_a_notice(w, dice):
    filing.cancel_notice(one(dice, Notice.unscoped.all()), w.by)


@action("aggregator", dated_today=True)
def nominate(w, dice):
    aggregator, month = an_aggregator(w, dice), open_month(w, dice)
    rows = w.workspace(month, aggregator).rows
    chosen = {sa_id: dice.randrange(10, 60) for sa_id, row in rows.items() if not row.obstacles}
    w.nominate(chosen, month, aggregator, day_of_adjustment=dice.random() < 0.3)


@action("aggregator", dated_today=True)
def give_a_group_its_own_kw(w, dice):
    aggregator, month = an_aggregator(w, dice), open_month(w, dice)
    space = w.workspace(month, aggregator)
    kw = Decimal(dice.randrange(20, 150))
    drafts.edit_group(space, one(dice, space.groups).key, "", kw, drafts.Page("a test", space.revision), w.by)
    submitting.submit(w.workspace(month, aggregator), w.by)


@action("aggregator", dated_today=True)
def take_the_advice_and_undo_it(w, dice):
    aggregator, month = an_aggregator(w, dice), open_month(w, dice)
    space = w.workspace(month, aggregator)
    before = [(group.key, group.given_kw) for group in space.groups]
    if advice := month_advice.for_groups(aggregator, month, space.nominations, w.by):
        page = drafts.Page("a test", space.revision)
        if drafts.take_advice(space, {group.key: advice.kw[group.name] for group in space.groups}, page, w.by):
            drafts.undo_advice(w.workspace(month, aggregator), page, w.by)
    assert [(group.key, group.given_kw) for group in w.workspace(month, aggregator).groups] == before


@action("aggregator", dated_today=True)
def pass_an_event_on(w, dice):
    dice.choice([event_notices.acknowledge, event_notices.tell_customers])(one(dice, EventNotice.unscoped.all()), w.by)


@action("aggregator", dated_today=True)
def pass_a_day_on(w, dice):
    notice = one(dice, EventNotice.unscoped.all())
    day = list(EventNotice.unscoped.filter(aggregator=notice.aggregator, event__day=notice.event.day))
    event_notices.acknowledge_all(day, w.by)
    event_notices.tell_customers(notice, w.by, day)


@action("aggregator", dated_today=True)
def keep_a_contact(w, dice):
    held = one(dice, Membership.unscoped.all())
    contact = CustomerContact(aggregator=held.aggregator, customer=held.sa.customer, name=dice.choice(["Desk", "Gate"]))
    contacts.save(contact, w.by)
    return lambda: contacts.remove(contact, w.by)


@action("aggregator", dated_today=True)
def publish_shares(w, dice):
    statement = one(dice, Statement.unscoped.exclude(revision=None))
    splitting.set_shares(statement.aggregator, {c.pk: Decimal(50) for c in (w.acme, w.oak, w.pine)}, w.by)
    splitting.publish(statement, w.by)
    return lambda: splitting.unpublish(statement, w.by)


@action("aggregator", dated_today=True)
def dispute(w, dice):
    disputes.raise_dispute(one(dice, StatementLine.unscoped.exclude(statement__revision=None)), Decimal(1), WHY, w.by)


@action("aggregator", dated_today=True)
def manage_a_colleague(w, dice):
    user = User.unscoped.get(pk=w.colleague.user.pk)
    if dice.random() < 0.5:
        accounts.set_active(user, not user.is_active, w.by)
    else:
        accounts.set_role(user, dice.choice([Role.MANAGER, Role.VIEWER]), WHY, w.by)


@action("aggregator", dated_today=True)
def sign_the_agreement(w, dice):
    values = dict.fromkeys(signing_agreements.CONFIRMED_BY_STAFF, f"Somewhere {dice.randrange(3)}")
    agreement = signing_agreements.sign(an_aggregator(w, dice), values, "A. Officer", "President", w.by)
    return lambda: signing_agreements.void(agreement, WHY, w.by)


@action("aggregator", dated_today=True)
def ask_for_another_payee(w, dice):
    change = signing_agreements.ask_for_change(an_aggregator(w, dice), {"payee": f"Payee {dice.randrange(3)}"}, w.by)
    return lambda: signing_agreements.void_change(change, WHY, w.by)


@action("aggregator", dated_today=True)
def submit_a_cancellation(w, dice):
    agreements.cancel(aggregator := an_aggregator(w, dice), w.by.today, w.by, "A. Officer")
    return lambda: agreements.correct_cancellation(aggregator, None, WHY, w.by)


@action("aggregator", dated_today=True)
def report_a_cure(w, dice):
    agreements.report_cure(letter := one(dice, Letter.unscoped.all()), WHY, w.by)
    return lambda: agreements.report_cure(letter, "", w.by)


@action("aggregator", dated_today=True)
def dispute_a_charge(w, dice):
    entry = one(dice, LedgerEntry.unscoped.filter(kind="charge"))
    raised = disputes.dispute_charge(entry, abs(entry.amount), WHY, w.by)
    return lambda: disputes.withdraw_dispute(raised, WHY, w.by)
