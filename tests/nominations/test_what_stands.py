"""What stands for a month follows from the submission, the memberships and the facts at its deadline."""

from datetime import date
from decimal import Decimal

import pytest

from core.errors import Refusal
from core.locks import rehearsal
from enrollment.models import (
    Aggregator,
    FactChange,
    Membership,
)
from enrollment.services import agreements, review
from nominations.models import Member
from nominations.services import drafts, rule_sets, submitting
from nominations.services.deadline import check_fixed_months, send_reminders
from reports.services import issuing
from tariff.history import Verdict
from tariff.rulebook import filed
from tests.support.world import (
    AUGUST,
    JULY,
    MILL,
    PLANT,
    PUMP,
    STORE,
    World,
    command,
    words,
)


def nominated(aggregator, month):
    rows = Member.unscoped.filter(submission__aggregator=aggregator, submission__month=month, submission__standing=True)
    return sorted(rows.values_list("sa", flat=True))


def store_moves_to_birch_for_july(world):
    """Alder deletes Store after June 30. Birch is scheduled for July 1 and nominates it. The deadline passes."""
    review.approve(world.signed(world.alder, "delete", STORE), world.by)
    world.staff.send(f"/review/{world.signed(world.birch, 'add', STORE).pk}/approve/?schedule=1")
    world.nominate({STORE: 100, MILL: 80}, aggregator=world.birch)
    world.travel("2015-06-27 00:01")
    check_fixed_months(world.by)
    assert nominated(world.birch, JULY) == [STORE, MILL]


def test_a_terminated_aggregator_is_not_paid_for_an_sa_that_never_joined(metered):
    agreements.record_breach(metered.birch, metered.by.today, "Breach.", metered.by)
    store_moves_to_birch_for_july(metered)
    metered.travel("2015-06-29 09:00")
    metered.staff.send("aggregator-terminate", "BIRCH")
    assert Aggregator.unscoped.get(code="BIRCH").last_day == date(2015, 6, 30)
    assert not Membership.unscoped.filter(sa=STORE, aggregator=metered.birch).exists()
    metered.travel("2015-08-03 09:00")
    paid = [(s.aggregator.code, str(s.total)) for s in issuing.issue(JULY, metered.by)]
    assert (nominated(metered.birch, JULY), paid) == ([], [])


def test_an_addition_postponed_by_a_withdrawal_leaves_the_fixed_month(metered):
    store_moves_to_birch_for_july(metered)
    metered.travel("2015-06-29 09:00")
    metered.owner.send("withdraw", STORE, name="A. Customer", title="Owner", confirmed="2015-06-30")
    assert Membership.unscoped.get(sa=STORE, aggregator=metered.birch).approved_on == date(2015, 11, 1)
    metered.travel("2015-07-01 09:00")
    event = metered.call()
    metered.travel("2015-07-15 09:00")
    metered.rival.send("tell-customers", event.pk)
    told = [m.subject for m in metered.mail("owner@example.com") if "Reduce load" in m.subject]
    metered.travel("2015-08-03 09:00")
    metered.load_usual("2015-06-29", "2015-07-15")
    sees = metered.rival.open("statement-sa", "BIRCH", JULY, "estimate", 1, date(2015, 7, 15), STORE)
    assert (nominated(metered.birch, JULY), told, sees.status_code) == ([MILL], [], 404)


def test_a_backdated_departure_treats_all_months_alike_and_the_export_loads(db, monkeypatch, tmp_path):
    with rehearsal():
        w = World(monkeypatch).with_cast()
        w.load_usual("2015-05-18", "2015-06-09")
        w.nominate({STORE: 100, PLANT: 100})
        w.travel("2015-08-03 09:00")
        w.issue()
        w.travel("2015-11-02 09:00")
        w.staff.agree("approve", w.paper_deletion(STORE).pk, received_on="2015-06-11")  # 06/11 typed for 11/06
        assert w.membership(STORE).last_day == date(2015, 6, 30)
        check_fixed_months(w.by)
        assert nominated(w.alder, JULY) == [PLANT]
        command("export_program", tmp_path / "out")
    command("import_program", tmp_path / "out")


def test_rejecting_a_deletion_undoes_its_drop_from_the_month(metered):
    metered.nominate({STORE: 100, PLANT: 100})
    line = metered.signed(metered.alder, "delete", STORE)
    metered.travel("2015-06-27 00:01")
    check_fixed_months(metered.by)
    metered.travel("2015-06-29 09:00")
    metered.staff.send("reject", line.pk, reason="Wrong signer.")
    assert metered.membership(STORE).last_day is None
    metered.travel("2015-08-03 09:00")
    assert str(metered.issue().total) == "3588.00"


def test_a_date_of_receipt_before_the_filing_does_not_take_back_a_paid_month(metered):
    metered.nominate({STORE: 100, PLANT: 100})
    metered.travel("2015-08-06 09:00")
    assert str(metered.issue().total) == "3588.00"
    metered.staff.send("approve", metered.paper_deletion(STORE).pk, received_on="2015-06-08")  # 06-08 typed for 08-06
    check_fixed_months(metered.by)
    assert str(metered.issue().total) == "3588.00"


def test_the_workspace_does_not_call_submitted_what_the_deadline_will_drop(metered):
    metered.nominate({STORE: 100, PLANT: 100})
    metered.staff.send("sa-zone", STORE, zone="PGST", month="2015-07")
    metered.travel("2015-06-25 09:00")

    send_reminders(metered.by)
    page, home = words(metered.manager.open("workspace", JULY)), words(metered.manager.open("home"))
    reminded = [m for m in metered.mail("manager@example.com") if "due soon" in m.subject]
    metered.travel("2015-06-27 00:01")
    check_fixed_months(metered.by)
    kw = metered.alder.submissions.get(month=JULY, standing=True).kw
    assert (kw, "Submitted What stands" in page) == (100, False)
    assert "only 100 of your 200 kW would stand" in home
    assert "100 of 200 kW would stand" in reminded[0].body


def test_a_groups_own_kw_loses_the_share_of_an_sa_that_left(metered):

    metered.draft({STORE: 50, PLANT: 300})
    space = metered.workspace()
    drafts.edit_group(space, space.groups[0].key, "", Decimal(320), drafts.Page("a test", space.revision), metered.by)
    submitting.submit(metered.workspace(), metered.by)
    metered.signed(metered.alder, "delete", PLANT)
    metered.draft({PUMP: 50})  # an unrelated amendment
    fresno = submitting.submit(metered.workspace(), metered.by).nominations.get(zone="PGF1")
    assert fresno.kw < 320, list(fresno.members.values_list("sa", "expected_kw"))


def test_moving_a_rule_sets_start_does_not_put_a_deadline_in_the_past(metered):

    own = filed().named("2014").model_dump() | {"name": "Own", "in_force_from": JULY.first_day}
    own["nominations"]["due_days_before_month"] = 1
    rule_sets.save(own, metered.by)
    metered.travel("2015-06-28 09:00")
    assert not metered.workspace().fixed
    with pytest.raises(Refusal, match="deadline"):
        rule_sets.save(own | {"in_force_from": AUGUST.first_day}, metered.by, replacing="Own")
    assert not metered.workspace().fixed


def test_a_month_is_judged_on_the_facts_of_its_due_date(july):
    july.edit_sa(STORE, rate_schedule="E-1", effective_on="2015-06-27")
    assert nominated(july.alder, JULY) == [STORE, PLANT, PUMP]
    change = FactChange.unscoped.latest("pk")
    july.staff.agree("fact-correct", change.pk, value="E-1", effective_on="2015-06-26", reason="A day out.")
    assert nominated(july.alder, JULY) == [PLANT, PUMP]
    july.travel("2017-01-10 09:00")
    july.staff.agree("fact-void", FactChange.unscoped.latest("pk").pk, reason="It was right before.")
    assert nominated(july.alder, JULY) == [STORE, PLANT, PUMP]
    assert "came back" in " ".join(each.subject for each in july.mail("manager@example.com")[-3:])


def test_the_cap_counts_what_would_stand(metered):
    metered.nominate({STORE: 100, PLANT: 100})
    submitting.set_cap(JULY, Decimal(220), metered.by)
    with pytest.raises(Refusal, match="cap"):
        metered.nominate({MILL: 80}, aggregator=metered.birch)
    metered.signed(metered.alder, "delete", PLANT)
    assert metered.nominate({MILL: 80}, aggregator=metered.birch).kw == 80


def test_a_new_aggregator_learns_nothing_of_its_predecessors_calls(metered):
    metered.nominate({STORE: 100})
    metered.travel("2015-07-01 09:00")
    review.approve(metered.signed(metered.alder, "delete", STORE), metered.by)
    review.approve(metered.signed(metered.birch, "add", STORE), metered.by, schedule=True)
    metered.nominate({STORE: 100}, AUGUST, metered.birch)
    metered.call(date(2015, 7, 30))
    metered.load_usual("2015-06-10", "2015-08-04")
    metered.travel("2015-08-03 09:00")
    metered.call(day := date(2015, 8, 4))
    metered.travel("2015-08-05 09:00")
    for page in (("sa-event", STORE, day), ("statement-sa", "BIRCH", AUGUST, "estimate", 1, day, STORE)):
        staff, successor = (words(visitor.open(*page)) for visitor in (metered.staff, metered.rival))
        assert (Verdict.CBP_EVENT.label in staff, Verdict.CBP_EVENT.label in successor) == (True, False)
