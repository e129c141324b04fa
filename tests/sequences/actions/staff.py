"""What staff do in the ordinary course."""

from decimal import Decimal
from fractions import Fraction
from functools import partial

from django.core.files.base import ContentFile

from core import uploads
from enrollment.models import (
    Agreement,
    Membership,
    NoticeLine,
    ParticularsChange,
    SupplierList,
    Zone,
    ZoneChange,
)
from enrollment.services import (
    agreements,
    departures,
    portfolio,
    register,
    review,
    signing_agreements,
    suppliers,
    zones,
)
from metering.models import Mapping, ReadingImport
from metering.readers.records import Choices
from metering.services import importing, mappings, prices
from nominations.models import Event, OtherEvent
from nominations.services import events, other_events, rule_sets, submitting
from reports.models import Dispute
from reports.services import disputes, issuing, ledger
from tariff.months import DAY, Month, pacific
from tariff.rulebook import filed
from tests.sequences.actions.common import (
    WHY,
    Status,
    a_day,
    a_day_of_note,
    a_sending,
    action,
    an_aggregator,
    an_sa,
    held_today,
    one,
    open_month,
    set_a_fact,
)
from tests.support.world import source


def _called(w, day, dice, past):
    start = dice.choice([13, 14, 16])
    event = w.call(day, start, start + dice.choice([1, 2]), zones=dice.choice([(), (), ("PGF1",)]), past=past)
    return lambda: events.void(event, WHY, w.by)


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


@action("staff", dated_today=True)
def change_a_fact(w, dice):
    return set_a_fact(w, dice, effective_on=dice.choice([None, None, a_day(w, dice, back=0)]))


@action("staff", dated_today=True)
def sell_an_sa(w, dice):
    return set_a_fact(w, dice, "customer", effective_on=dice.choice([None, a_day(w, dice, back=0)]))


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


@action("staff", dated_today=True)
def give_notice_of_a_breach(w, dice):
    letter = agreements.give_notice_of_breach(an_aggregator(w, dice), WHY, a_sending(w, dice), w.by)
    return lambda: agreements.void_breach(letter, WHY, w.by)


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
