"""What each role can do, through the real services.

An action takes the world and seeded dice. It may return its way back, which must leave the money as it was before.
"""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import partial

from django.core.files.base import ContentFile

from core import accounts, mail, uploads
from core.dead_links import DeadLink
from core.errors import Refusal
from core.models import Mail, Role, User
from core.rulebook import rulebook
from enrollment import timeline
from enrollment.models import (
    Aggregator,
    Agreement,
    CustomerContact,
    Departure,
    FactChange,
    Letter,
    Membership,
    Notice,
    NoticeLine,
    ParticularsChange,
    ServiceAgreement,
    Signing,
    SupplierList,
    Zone,
    ZoneChange,
)
from enrollment.services import (
    agreements,
    contacts,
    departures,
    facts,
    filing,
    letters,
    numbers,
    portfolio,
    register,
    review,
    signing,
    signing_agreements,
    suppliers,
    zones,
)
from enrollment.services.letters import Sending
from metering.models import GasPrice, Mapping, ReadingImport
from metering.readers.records import Choices
from metering.services import importing, mappings, prices
from nominations.models import Event, EventNotice, OtherEvent
from nominations.services import drafts, event_notices, events, other_events, rule_sets, submitting
from portal import readdressing
from reports import month_advice
from reports.models import CollectionStep, Dispute, LedgerEntry, Statement, StatementLine
from reports.services import disputes, issuing, ledger, splitting
from tariff import deadlines
from tariff.months import DAY, Month, pacific
from tariff.rulebook import filed
from tariff.terms import Delivery
from tests.support.world import source

ACTIONS = defaultdict(list)
WHY = "A slip."
Status = NoticeLine.Status


def action(role, *, dated_today=False):
    """One that is `dated_today` may move no month that has ended."""

    def add(function):
        function.dated_today = dated_today
        ACTIONS[role].append(function)
        return function

    return add


def one(dice, things):
    if not (things := list(things.order_by("pk") if hasattr(things, "order_by") else things)):
        raise Refusal("There is nothing to do this to.")
    return dice.choice(things)


def an_sa(dice):
    return one(dice, ServiceAgreement.unscoped.all())


def an_aggregator(w, dice):
    return dice.choice([w.alder, w.alder, w.birch])


def a_day(w, dice, back=70, ahead=30):
    """Months' edges come up often."""
    day = w.by.today + dice.randint(-back, ahead) * DAY
    edge = dice.choice([day, day, Month.of(day).first_day, Month.of(day).last_day])
    return edge if -back <= (edge - w.by.today).days <= ahead else day


def a_day_of_note(w, dice):
    """An event's day, or one of its similar days."""
    return one(dice, Event.unscoped.all()).day - dice.choice([0, 0, 1, 2]) * DAY


def open_month(w, dice):
    return deadlines.first_unfixed_month(rulebook(), w.now) + dice.choice([0, 0, 0, 1])


def held_today(w, dice):
    return one(dice, Membership.unscoped.filter(Membership.touching(w.by.today, w.by.today)))


def _reject(w, line):
    return lambda: review.reject(line, WHY, w.by)


# Aggregators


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


# Customers


@action("customer", dated_today=True)
def sign_or_decline(w, dice):
    part = one(dice, Signing.unscoped.filter(signed_at=None))
    if dice.random() < 0.8:
        signing.sign(part, "A. Customer", "Owner", w.by)
    else:
        signing.decline(part, WHY, w.by)


@action("customer", dated_today=True)
def withdraw(w, dice):
    departure = portfolio.withdraw(held_today(w, dice), "A. Customer", "Owner", w.by)
    return lambda: departures.void_departure(departure, WHY, w.by)


@action("customer", dated_today=True)
def withdraw_several(w, dice):
    left = portfolio.withdraw_all([held_today(w, dice), held_today(w, dice)], "A. Customer", "Owner", w.by)
    return lambda: [departures.void_departure(departure, WHY, w.by) for departure in left]


@action("customer", dated_today=True)
def ask_for_a_new_link(w, dice):
    mail_with_link = one(dice, Mail.unscoped.filter(body__contains="/sign/"))
    try:
        signing.signing_for(mail_with_link.body.split("/")[-2], w.by)
    except DeadLink as dead:
        if not dead.renew:
            raise
        dead.renew()
        assert Mail.unscoped.latest("pk").to == mail_with_link.to


@action("customer", dated_today=True)
def report_a_wrong_fact(w, dice):
    register.answer_report(register.report_fact(an_sa(dice), WHY, w.by), "Noted.", w.by)


# Staff


def _waiting(dice):
    return one(dice, NoticeLine.unscoped.filter(status=Status.IN_REVIEW))


@action("staff", dated_today=True)
def approve(w, dice):
    review.approve(line := _waiting(dice), w.by, schedule=True, vouched=True)
    line.refresh_from_db()
    return (lambda: departures.void_approval(line.membership, WHY, w.by)) if line.action == "add" else None


@action("staff", dated_today=True)
def move_an_sa_to_a_portfolio(w, dice):
    """The usual way to a scheduled addition, which single steps would seldom reach."""
    held = held_today(w, dice)
    review.approve(w.signed(held.aggregator, "delete", held.sa_id), w.by)
    review.approve(w.signed(an_aggregator(w, dice), "add", held.sa_id), w.by, schedule=True)


@action("staff", dated_today=True)
def approve_all(w, dice):
    _waiting(dice)
    review.approve_all_passing(w.by)


@action("staff")
def approve_a_paper(w, dice):
    review.approve(_waiting(dice), w.by, received_on=a_day(w, dice, ahead=0))


@action("staff")
def reject(w, dice):
    review.reject(line := _waiting(dice), WHY, w.by)
    return lambda: review.reopen(line, WHY, w.by)


def _change_a_fact(w, dice, fact=None, **when):
    values = {
        "other_program": ["", "PDP", "PDP", "BIP"],
        "service_type": ["bundled", "da"],
        "rate_schedule": ["E-19", "E-20", "E-1"],
        "customer": ["Acme", "Oak", "Pine"],
    }
    sa, fact = an_sa(dice), fact or dice.choice(["other_program", "other_program", "service_type", "rate_schedule"])
    known = set(FactChange.on_record.values_list("pk", flat=True))
    register.save_sa({"sa_id": sa.pk, fact: dice.choice(values[fact]), **when}, w.by, new=False)
    change = one(dice, sa.fact_changes.exclude(pk__in=known).exclude(kind=FactChange.Kind.FIRST))
    return lambda: facts.void(change, WHY, w.by)


@action("staff", dated_today=True)
def change_a_fact(w, dice):
    return _change_a_fact(w, dice, effective_on=dice.choice([None, None, a_day(w, dice, back=0)]))


@action("staff", dated_today=True)
def sell_an_sa(w, dice):
    return _change_a_fact(w, dice, "customer", effective_on=dice.choice([None, a_day(w, dice, back=0)]))


@action("staff", dated_today=True)
def load_a_register(w, dice):
    row = f"{an_sa(dice).pk},{dice.choice(['bundled', 'da', ''])},{dice.choice(['PGF1', 'PGEB', ''])}"
    register.load_register(source(f"sa_id,service_type,load_zone\n{row}\n"), w.by)


@action("staff", dated_today=True)
def move_to_another_zone(w, dice):
    sa, month = an_sa(dice), open_month(w, dice)
    zones.change_zone(sa, Zone.objects.get(code=dice.choice(["PGF1", "PGEB"])), month, w.by)
    move = ZoneChange.unscoped.filter(sa=sa, month=month).first()
    return move and (lambda: zones.void_change(move, WHY, w.by))


@action("staff", dated_today=True)
def change_a_contact(w, dice):
    customer = dice.choice([w.acme, w.oak, w.pine])
    register.edit_customer(customer, customer.name, "", dice.choice(["", "a@example.com", "b@example.com"]), w.by)


@action("staff")
def close_an_sa(w, dice):
    sa = an_sa(dice)
    departures.set_closed_on(sa, a_day(w, dice), WHY, w.by)
    return lambda: departures.set_closed_on(sa, sa.closed_on, WHY, w.by)


@action("staff")
def end_a_membership(w, dice):
    departures.end_membership(held := one(dice, Membership.unscoped.all()), a_day(w, dice), WHY, w.by)
    departure = held.departures.filter(derived=False).latest("pk")
    return lambda: departures.void_departure(departure, WHY, w.by)


@action("staff")
def record_a_cancellation(w, dice):
    agreements.cancel(aggregator := an_aggregator(w, dice), a_day(w, dice, ahead=0), w.by)
    return lambda: agreements.correct_cancellation(aggregator, None, WHY, w.by)


@action("staff")
def terminate(w, dice):
    aggregator = dice.choice([w.alder, w.birch])
    if not aggregator.breach_noticed_on:
        agreements.record_breach(aggregator, w.by.today - 70 * DAY, WHY, w.by)
    agreements.terminate_for_breach(aggregator, w.by, dice.choice([None, a_day(w, dice, back=20)]))
    return lambda: agreements.correct_termination(aggregator, None, WHY, w.by)


@action("staff", dated_today=True)
def execute_a_new_agreement(w, dice):
    agreements.execute(an_aggregator(w, dice), w.by)


def _called(w, day, dice, past):
    start = dice.choice([13, 14, 16])
    event = w.call(day, start, start + dice.choice([1, 2]), zones=dice.choice([(), (), ("PGF1",)]), past=past)
    return lambda: events.void(event, WHY, w.by)


@action("staff", dated_today=True)
def call_an_event(w, dice):
    return _called(w, w.by.today, dice, past=False)


@action("staff")
def record_a_past_event(w, dice):
    return _called(w, a_day(w, dice, back=45, ahead=0), dice, past=True)


@action("staff")
def record_a_missing_trade(w, dice):
    event = one(dice, Event.unscoped.all())
    before = list(event.trades_missing.all())
    events.set_trades_missing(event, [one(dice, event.notices.all()).aggregator], w.by)
    return lambda: events.set_trades_missing(event, before, w.by)


@action("staff")
def record_another_programs_event(w, dice):
    known = list(OtherEvent.unscoped.values_list("pk", flat=True))
    row = f"{a_day_of_note(w, dice)},12:00,18:00,{dice.choice(['PDP,', f'outage,{an_sa(dice).pk}'])}"
    other_events.load_other_events(source(f"date,start,end,program,sa_id\n{row}\n"), w.by)
    other = one(dice, OtherEvent.unscoped.exclude(pk__in=known))
    return lambda: other_events.remove(other, w.by, WHY)


@action("staff")
def load_readings(w, dice):
    known, sa, day = ReadingImport.unscoped.latest("pk").pk, an_sa(dice), a_day_of_note(w, dice)
    kwh = dice.choice([20, 150])
    rows = "".join(f"{sa.pk},{pacific(day, hour).isoformat()},{kwh}\n" for hour in range(24))
    importing.import_readings([source(f"sa_id,interval_start,kwh\n{rows}")], Choices(), w.by)
    loaded = one(dice, ReadingImport.unscoped.filter(pk__gt=known).exclude(sequence=None))
    return lambda: importing.undo(loaded, w.by, WHY)


@action("staff", dated_today=True)
def save_a_mapping(w, dice):
    mappings.save("Stadtwerk", Choices(unit=dice.choice(["kw", "kwh"])), w.by)
    return lambda: mappings.delete(Mapping.unscoped.get(), w.by)


@action("staff")
def enter_prices(w, dice):
    day = a_day_of_note(w, dice)
    ex_post = {pacific(day, hour): Fraction(dice.randrange(20, 900)) for hour in range(13, 18)}
    prices.save_prices({day: Fraction(dice.randrange(2, 50))}, ex_post, w.by, WHY)


@action("staff", dated_today=True)
def set_a_cap(w, dice):
    submitting.set_cap(open_month(w, dice), dice.choice([None, Decimal(150), Decimal(900)]), w.by)


@action("staff", dated_today=True)
def add_a_rule_set(w, dice):
    rules = filed().named("2014").model_dump() | {"name": "Own", "in_force_from": open_month(w, dice).first_day}
    rules["nominations"]["due_days_before_month"] = dice.choice([1, 10])
    rule_sets.save(rules, w.by)
    return lambda: rule_sets.delete("Own", w.by)


@action("staff", dated_today=True)
def issue(w, dice):
    issuing.issue(Month.of(w.by.today) - dice.choice([1, 1, 2]), w.by, provisional_reason=WHY)


@action("staff", dated_today=True)
def record_money(w, dice):
    kind, amount = dice.choice(["payment", "receipt", "charge"]), Decimal(dice.randrange(1, 300000)) / 100
    entry = ledger.record(an_aggregator(w, dice), kind, amount, f"No. {dice.randrange(20)}", w.by.today, w.by)
    return lambda: ledger.void(entry, WHY, w.by)


@action("staff", dated_today=True)
def press_for_payment(w, dice):
    collateral = partial(ledger.ask_for_collateral, amount=Decimal(500))
    steps = [ledger.send_termination_notice, collateral, ledger.receive_collateral, ledger.terminate_for_debt]
    dice.choice(steps)(an_aggregator(w, dice), by=w.by)


@action("staff", dated_today=True)
def answer_a_dispute(w, dice):
    disputes.update_dispute(one(dice, Dispute.unscoped.all()), "It stands.", dice.random() < 0.5, w.by)


# Corrections


@action("correction")
def correct_the_register(w, dice):
    fact, since = dice.choice([None, None, "customer"]), dice.choice([None, a_day(w, dice, ahead=0)])
    return _change_a_fact(w, dice, fact, effective_on=since, correction=True, reason=WHY)


@action("correction")
def backdate_a_fact(w, dice):
    return _change_a_fact(w, dice, dice.choice([None, "customer"]), effective_on=a_day(w, dice, ahead=0))


@action("correction")
def correct_or_void_a_fact(w, dice):
    change = one(dice, FactChange.unscoped.all())
    if dice.random() < 0.5:
        facts.void(change, WHY, w.by)
    else:
        facts.correct(change, timeline.value_of(change), a_day(w, dice), WHY, w.by)


@action("correction")
def correct_a_zone(w, dice):
    values = {"sa_id": an_sa(dice).pk, "load_zone": dice.choice(["PGF1", "PGEB"]), "correction": True, "reason": WHY}
    register.save_sa(values, w.by, new=False)


@action("correction")
def void_a_move(w, dice):
    zones.void_change(one(dice, ZoneChange.unscoped.all()), WHY, w.by)


@action("correction", dated_today=True)
def renumber(w, dice):
    sa, number = an_sa(dice), f"03000000{dice.randrange(100):02}"
    numbers.renumber(sa, number, WHY, w.by)
    return lambda: numbers.renumber(ServiceAgreement(pk=number), sa.pk, WHY, w.by)


@action("correction")
def void_an_approval(w, dice):
    departures.void_approval(held := one(dice, Membership.on_record.all()), WHY, w.by)
    return lambda: departures.correct_approval(held, held.asked_from or held.approved_on, WHY, w.by)


@action("correction")
def correct_an_approval(w, dice):
    departures.correct_approval(one(dice, Membership.on_record.all()), a_day(w, dice), WHY, w.by)


@action("correction")
def void_a_departure(w, dice):
    departures.void_departure(gone := one(dice, Departure.on_record.all()), WHY, w.by)
    day = gone.received_on if gone.runs_from_receipt else gone.last_day
    return lambda: departures.correct_departure(gone, day, WHY, w.by)


@action("correction")
def correct_a_departure(w, dice):
    departures.correct_departure(one(dice, Departure.on_record.all()), a_day(w, dice), WHY, w.by)


@action("correction")
def void_a_rejection(w, dice):
    review.reopen(one(dice, NoticeLine.unscoped.filter(status=Status.REJECTED)), WHY, w.by)


@action("correction")
def void_a_closing(w, dice):
    departures.set_closed_on(one(dice, ServiceAgreement.unscoped.exclude(closed_on=None)), None, WHY, w.by)


@action("correction")
def correct_an_agreements_end(w, dice):
    correct = dice.choice([agreements.correct_termination, agreements.correct_cancellation])
    correct(dice.choice([w.alder, w.birch]), dice.choice([None, a_day(w, dice)]), WHY, w.by)


@action("correction")
def void_an_event(w, dice):
    events.void(event := one(dice, Event.unscoped.all()), WHY, w.by)
    if event.start <= w.now:  # one that is yet to start needs its notice anew
        return lambda: events.correct(event, event.as_terms(), event.trigger, WHY, w.by)
    return None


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


@action("staff", dated_today=True)
def do_the_paperwork(w, dice):
    signing_agreements.set_utility(
        dict.fromkeys(signing_agreements.UTILITY_FIELDS, f"Utility {dice.randrange(2)}"), w.by
    )
    if dice.random() < 0.5:
        signing_agreements.countersign(one(dice, Agreement.unscoped.all()), "U. Officer", "Director", w.by)
        return None
    signing_agreements.confirm_change(change := one(dice, ParticularsChange.unscoped.all()), w.by)
    return lambda: signing_agreements.void_change(change, WHY, w.by)


@action("staff", dated_today=True)
def attach_a_signed_agreement(w, dice):
    paper = uploads.store(ContentFile(b"%PDF", "scan.pdf"), w.staff.user)
    signing_agreements.attach_paper(an_aggregator(w, dice), paper, {}, (("A", "B"), ("C", "D")), w.by.today, w.by)


def _a_sending(w, dice):
    return Sending(dice.choice(["", *Delivery]), w.by.today)


@action("staff", dated_today=True)
def give_notice_of_a_breach(w, dice):
    letter = agreements.give_notice_of_breach(an_aggregator(w, dice), WHY, _a_sending(w, dice), w.by)
    return lambda: agreements.void_breach(letter, WHY, w.by)


@action("correction", dated_today=True)
def record_how_a_letter_went(w, dice):
    letters.record_sending(letter := one(dice, Letter.unscoped.all()), _a_sending(w, dice), WHY, w.by)
    if letter == letters.open_breach(aggregator := Aggregator.unscoped.get(pk=letter.aggregator_id)):
        assert aggregator.breach_noticed_on == letter.received_on


@action("staff")
def record_a_paper_withdrawal(w, dice):
    day = w.by.today - dice.randrange(45) * DAY
    (left,) = portfolio.record_paper_withdrawal([an_sa(dice).pk], day, "A. Customer", "Owner", w.by)
    return lambda: departures.void_departure(left, WHY, w.by)


@action("staff", dated_today=True)
def send_a_supplier_its_list(w, dice):
    suppliers.set_contact("Example Power", w.by, email="lists@example.com")
    suppliers.send("Example Power", Month.of(a_day(w, dice)), w.by)
    return lambda: suppliers.void(SupplierList.unscoped.latest("pk"), WHY, w.by)


@action("staff")
def miss_a_trade_in_one_zone(w, dice):
    event = one(dice, Event.unscoped.all())
    before = events.zones_untraded(event)
    events.set_zones_untraded(event, [one(dice, events.zones_called(event))], w.by)
    return lambda: events.set_zones_untraded(event, before, w.by)


@action("staff", dated_today=True)
def set_a_threshold(w, dice):
    zones.set_threshold(one(dice, Zone.objects.all()), dice.choice([None, Decimal(95)]), w.by)


@action("correction")
def void_a_day(w, dice):
    events.void_day(day := one(dice, Event.unscoped.all()).day, WHY, w.by)
    assert not Event.unscoped.filter(day=day, cancelled_at=None).exists()


@action("correction")
def correct_an_event(w, dice):
    event, start = one(dice, Event.unscoped.all()), dice.choice([13, 14, 16])
    to = replace(event.as_terms(), day=event.day + dice.choice([0, 0, -1]) * DAY, start_hour=start, end_hour=start + 2)
    events.correct(event, to, event.trigger, WHY, w.by)


@action("correction")
def undo_an_import(w, dice):
    importing.undo(one(dice, ReadingImport.unscoped.exclude(sequence=None).order_by("pk")[::-1][:2]), w.by, WHY)


@action("correction")
def move_or_void_prices(w, dice):
    day = one(dice, GasPrice.objects.all()).day
    prices.void_prices(day, w.by, WHY, gas=True, ex_post=True, move_to=dice.choice([None, day + DAY]))


@action("correction", dated_today=True)
def correct_or_void_an_entry(w, dice):
    entry = one(dice, LedgerEntry.unscoped.all())
    if dice.random() < 0.5:
        ledger.void(entry, WHY, w.by)
    else:
        ledger.correct(entry, Decimal(dice.randrange(1, 3000)), entry.reference, entry.posted_on, WHY, w.by)


@action("correction", dated_today=True)
def void_a_collection_step(w, dice):
    ledger.correct_step(one(dice, CollectionStep.unscoped.all()), None, WHY, w.by)


@action("correction", dated_today=True)
def mend_a_refused_mail(w, dice):
    refused = one(dice, Mail.unscoped.filter(stopped=""))
    Mail.unscoped.filter(pk=refused.pk).update(stopped=Mail.Stop.REFUSED, error="550")
    readdress = partial(readdressing.correct_address, address="right@example.com")
    dice.choice([mail.dismiss, mail.send_again, readdress])(refused, by=w.by)
