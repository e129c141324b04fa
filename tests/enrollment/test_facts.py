"""Each fact of an SA holds from a date, its customer included."""

from datetime import date
from decimal import Decimal

import pytest

from enrollment import timeline
from enrollment.models import (
    Customer,
    FactChange,
    Membership,
    ServiceAgreement,
    ZoneChange,
)
from enrollment.services import numbers, portfolio
from nominations.services import drafts, other_events, submitting
from tariff.months import Month
from tariff.terms import ZoneKind
from tests.support.world import (
    BARN,
    EVENT_DAY,
    JULY,
    PLANT,
    SHED,
    STORE,
    body,
    source,
    upload,
    words,
)

HEAD = "sa_id,customer,rate_schedule,service_type"


def rates(*days):
    sa = ServiceAgreement.unscoped.get(pk=STORE)
    return [timeline.on(sa, date.fromisoformat(f"2015-{day}")).rate_schedule for day in days]


def latest_change():
    return FactChange.unscoped.latest("pk")


def test_a_change_holds_from_today_and_a_correction_for_all_the_values_time(world):
    world.edit_sa(STORE, rate_schedule="E-20")
    assert rates("06-09", "06-10") == ["E-19", "E-20"]
    world.travel("2015-06-20 09:00")
    assert "needs a reason" in words(world.edit_sa(STORE, rate_schedule="A-10", correction="on"))
    world.edit_sa(STORE, rate_schedule="A-10", correction="on", reason="Misread.")
    assert rates("06-09", "06-10", "06-20") == ["E-19", "A-10", "A-10"]
    page = words(world.staff.open("sa", STORE))
    assert all(said in page for said in ("At first Rate schedule: E-19", "Replaced", "Misread."))
    assert "E-20" not in words(world.owner.open("sa", STORE))
    assert "Misread." in world.mail("manager@example.com")[-1].body


def test_a_planned_change_waits_for_its_day_with_no_worker(world):
    world.edit_sa(STORE, rate_schedule="E-20", effective_on="2015-07-01")
    assert "Rate E-19" in words(world.owner.open("sa", STORE))
    world.travel("2015-07-01 00:00")
    assert "Rate E-20" in words(world.owner.open("sa", STORE))


def test_an_entry_is_given_another_date_and_voided_once(world):
    world.edit_sa(STORE, rate_schedule="E-20", effective_on="2015-05-01")
    first = latest_change()
    world.staff.agree("fact-correct", first.pk, value="E-20", effective_on="2015-06-01", reason="A month out.")
    assert rates("05-31", "06-01") == ["E-19", "E-20"]
    assert "already been corrected" in words(world.staff.agree("fact-void", first.pk, reason="Stale page."))
    world.staff.agree("fact-void", latest_change().pk, reason="It was right before.")
    assert rates("04-30", "05-01") == ["E-19", "E-20"]
    world.staff.agree("fact-void", first.pk, reason="Another SA.")
    assert rates("05-01", "06-10") == ["E-19", "E-19"]
    assert ServiceAgreement.unscoped.get(pk=STORE).rate_schedule == "E-19"


def test_a_month_keeps_the_supplier_that_it_had(settled):
    settled.travel("2015-08-05 09:00")
    settled.edit_sa(PLANT, supplier="Other Power")
    july = words(settled.staff.open("suppliers", month="2015-07"))
    assert ("Example Power" in july, "Other Power" in july) == (True, False)


def test_joining_another_program_in_september_moves_no_july_money(settled):
    settled.load({STORE: 200}, "2015-07-13")
    other_events.load_other_events(
        source("date,start,end,program,sa_id\n2015-07-15,12:00,18:00,PDP,\n2015-07-13,14:00,18:00,PDP,\n"), settled.by
    )
    first = settled.issue()
    settled.travel("2015-09-10 09:00")
    settled.staff.load_file("register-upload", f"{HEAD},other_program\n{STORE},Acme,E-19,bundled,PDP\n")
    second = settled.issue()
    assert (second.revision, second.total) == (1, first.total)


def test_giving_an_sa_to_another_customer_leaves_that_customers_contact_alone(world):
    email = Customer.unscoped.get(name="Oak").email
    world.file(world.birch, "add", BARN)  # Oak's own SA
    assert not [m for m in world.mail("contact.acme@example.com") if "signature" in m.subject]
    assert email == "contact.oak@example.com"


def test_the_buyer_does_not_see_the_sellers_readings_and_reports(world):
    world.load({SHED: 50}, "2015-05-18")
    world.owner.send("report-fact", SHED, text="Acme confidential: we are closing this line.")
    world.staff.load_file("register-upload", f"{HEAD}\n{SHED},Pine,E-19,bundled\n")
    readings = "2015-05-18" in body(world.neighbour.open("sa-readings", SHED, download="csv")).decode()
    report = "Acme confidential" in words(world.neighbour.open("sa", SHED))
    assert (readings, report) == (False, False)


def test_a_sale_ends_the_membership_and_each_customer_keeps_its_own_days(metered):
    metered.load({STORE: 400}, "2015-06-10")
    metered.edit_sa(STORE, customer="Pine")
    assert metered.membership(STORE).last_day == date(2015, 6, 9)
    seller, buyer = (
        body(v.open("sa-readings", STORE, download="csv")).decode() for v in (metered.owner, metered.neighbour)
    )
    assert ("2015-06-09" in seller, "2015-06-10" in seller) == (True, False)
    assert ("2015-06-09" in buyer, "2015-06-10" in buyer) == (False, True)
    assert "Pine" not in words(metered.owner.open("sa", STORE)) + words(metered.owner.open("audit-log"))
    assert not {"Acme", "Alder"} & set(words(metered.neighbour.open("sa", STORE)).split())
    assert metered.owner.open("withdraw", STORE).status_code == 404
    metered.staff.agree("fact-void", latest_change().pk, reason="Another SA was sold.")
    assert metered.membership(STORE).last_day is None
    assert metered.neighbour.open("sa", STORE).status_code == 404


def test_the_sellers_signature_enrolls_nothing(world):
    line = world.signed(world.birch, "add", SHED)
    world.edit_sa(SHED, customer="Pine")
    assert "no longer holds the SA" in words(world.staff.send("approve", line.pk))
    assert not Membership.unscoped.filter(sa=SHED).exists()


def test_a_former_aggregator_finds_nothing_that_changed_after_it_left(world):
    portfolio.withdraw(world.membership(STORE), "A. Customer", "Owner", world.by)
    world.travel("2015-08-01 09:00")
    world.edit_sa(STORE, site_name="Laboratory", customer="Pine")
    pages = [("search", {"q": STORE}), ("portfolio", {"show": "all"}), ("audit-log", {}), (f"/sas/{STORE}/", {})]
    for name, query in pages:
        page = words(world.manager.open(name, **query))
        assert (STORE in page, "Laboratory" in page, "Pine" in page) == (True, False, False), name
    assert STORE not in words(world.manager.open("search", q="Laboratory"))


def test_a_file_that_changes_only_contacts_can_be_loaded(world):
    world.staff.load_file("register-upload", f"{HEAD},contact_email\n{STORE},Acme,E-19,bundled,new@example.com\n")
    assert Customer.unscoped.get(name="Acme").email == "new@example.com"


def test_a_register_with_todays_zone_keeps_a_planned_move(world):
    world.staff.send("sa-zone", STORE, zone="PGST", month="2015-09")
    world.staff.load_file("register-upload", f"{HEAD},load_zone\n{STORE},Acme,E-19,bundled,PGF1\n")
    assert ServiceAgreement.unscoped.get(pk=STORE).zone_in(ZoneKind.LOAD, Month(2015, 9)) == "PGST"


def test_an_empty_cell_keeps_the_class_that_staff_set(metered):
    metered.edit_sa(STORE, rate_schedule="S", rate_class="commercial")
    metered.nominate({STORE: 100})
    metered.staff.load_file("register-upload", f"{HEAD},rate_class\n{STORE},Acme,S,bundled,\n")
    assert metered.workspace().rows[STORE].obstacles == []


def test_a_preview_shows_a_contact_that_the_file_replaces(world):
    preview = world.staff.send("register-upload", file=upload(f"sa_id,contact_email\n{STORE},new@example.com\n"))
    assert "from “contact.acme@example.com” to “new@example.com”" in words(preview)
    assert Customer.unscoped.get(name="Acme").email == "contact.acme@example.com"


def test_loading_a_register_again_reverts_no_later_correction(world):
    file = f"sa_id,rate_schedule\n{STORE},E-20\n"
    world.staff.load_file("register-upload", file)
    world.edit_sa(STORE, rate_schedule="A-10", correction="on", reason="The file was wrong.")
    assert "stays as it is" in words(world.staff.load_file("register-upload", file))
    world.staff.load_file("register-upload", f"sa_id,rate_schedule,city\n{STORE},E-20,Clovis\n")
    assert rates("06-10") == ["A-10"]
    world.staff.load_file("register-upload", f"sa_id,rate_schedule,effective_on\n{STORE},E-20,2015-06-10\n")
    assert rates("06-09", "06-10") == ["E-19", "E-20"]


def test_a_planned_move_is_voided_once(world):
    world.staff.send("sa-zone", STORE, zone="PGST", month="2015-09")
    move = ZoneChange.unscoped.get()
    world.staff.agree("move-void", move.pk, reason="Another SA.")
    assert ServiceAgreement.unscoped.get(pk=STORE).zone_in(ZoneKind.LOAD, Month(2015, 9)) == "PGF1"
    assert world.staff.open("move-void", move.pk).status_code == 404


def test_a_corrected_number_keeps_its_money_and_its_issued_working(settled):
    issued, right = settled.issue(), "0100000077"
    assert "already has SA" in words(settled.staff.agree("sa-renumber", STORE, number=PLANT, reason="Mistyped."))
    settled.staff.agree("sa-renumber", STORE, number=right, reason="Mistyped.")
    assert settled.issue() == issued
    assert "2015-07-15" in body(settled.owner.open("sa-readings", right, download="csv")).decode()
    assert settled.manager.open("statement-sa", "ALDER", JULY, 1, 2, EVENT_DAY, right).status_code == 200
    assert settled.staff.open("sa", STORE).status_code == 404


def test_a_corrected_number_keeps_its_share_of_a_groups_own_kw(metered):
    metered.draft({STORE: 50, PLANT: 300})
    space = metered.workspace()
    drafts.edit_group(space, space.groups[0].key, "", Decimal(320), drafts.Page("a test", space.revision), metered.by)
    numbers.renumber(ServiceAgreement(pk=PLANT), "0100000077", "Mistyped.", metered.by)
    assert submitting.submit(metered.workspace(), metered.by).kw == 320


def test_only_an_sa_on_which_nothing_rests_can_be_taken_out(world):
    assert "has memberships on record" in words(world.staff.open("sa-void", STORE))
    world.staff.agree("sa-void", SHED, reason="Entered twice.")
    assert not ServiceAgreement.unscoped.filter(pk=SHED).exists()


def test_what_keeps_an_sa_in_the_register_is_named_in_plain_words(july):
    assert "has memberships, nominations and readings on record" in words(july.staff.open("sa-void", STORE))


def test_an_sas_own_number_is_not_taken_for_a_second_entry(world):
    page = words(world.staff.agree(f"/sas/{STORE}/number/", number=STORE, reason="Mistyped."))
    assert ("already its number" in page, "void it first" in page) == (True, False)


def test_the_preview_of_a_sale_names_each_customer_and_each_choice(world):
    form = world.staff.open("sa-edit", STORE).context["form"]
    data = {field.name: field.value() for field in form if field.value() not in (None, False)}
    page = words(world.staff.preview("sa-edit", STORE, **data | {"customer": "Pine", "service_type": "da"}))
    assert all(said in page for said in ("as not belonging to Acme", "as belonging to Pine", "on the customer's page"))
    assert "service type from “Bundled” to “Direct Access”" in page


@pytest.mark.parametrize(("meter", "asked"), [(f"M{PLANT[-4:]}", True), ("M9999", False)])
def test_the_meter_of_another_sa_is_asked_about(world, meter, asked):
    form = world.staff.open("sa-edit", STORE).context["form"]
    data = {field.name: field.value() for field in form if field.value() not in (None, False)}
    page = words(world.staff.preview("sa-edit", STORE, **data | {"meter_number": meter}))
    assert (f"Is this right? SA {PLANT} has meter {meter} too" in page) == asked
