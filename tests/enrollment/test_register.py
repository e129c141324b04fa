import pytest

from core.models import AuditEntry
from enrollment.models import Customer, FactReport, ServiceAgreement, Zone, ZoneChange
from tariff.months import Month
from tests.support.world import PLANT, PUMP, SHED, STORE, body, upload, words

HEADER = "SA ID,Customer,Rate,Service Type"
FORM = {
    "customer": "Acme",
    "rate_schedule": "E-19",
    "service_type": "bundled",
    "standby": "none",
    "interval_meter": "on",
    "load_zone": "PGF1",
}


def sa(sa_id):
    return ServiceAgreement.unscoped.get(pk=sa_id)


def test_a_file_is_previewed_and_then_loaded(world):
    content = f"{HEADER},Load Zone,NEM,Contact Email\n200000001,Elm,AG-5,DA,SLAP_PGEB,Y,elm@example.com\n"
    assert "1 SA added." in words(world.staff.send("register-upload", file=upload(content)))
    assert not Customer.unscoped.filter(name="Elm").exists()
    world.staff.load_file("register-upload", content)
    new = sa("0200000001")
    assert (new.customer.email, new.service_type, new.load_zone, new.net_metering) == (
        "elm@example.com",
        "da",
        "PGEB",
        True,
    )
    assert "already has everything" in words(world.staff.load_file("register-upload", content))


def test_a_column_that_the_file_lacks_is_left_alone_and_changes_are_told(world):
    world.staff.load_file("register-upload", f"{HEADER}\n{STORE},acme,E-20,bundled\n")
    assert (sa(STORE).rate_schedule, sa(STORE).meter_number, sa(STORE).customer) == ("E-20", "M0001", world.acme)
    assert "rate schedule from “E-19” to “E-20”" in world.mail("manager@example.com")[-1].body


def test_one_bad_row_stops_all_and_every_problem_is_listed(world):
    rows = (
        f"{HEADER},Load Zone,AutoDR\n"
        "0200000001,Elm,E-19,bundled,PGF1,no\n0200000002,Elm,E-19,other,PGF1,no\n"
        f"0200000003,Elm,E-19,da,NP15,no\n0200000004,Elm,E-19,da,PGF1,yes\n{STORE},Elm,E-19,da,PGF1,no\n"
    )
    page = words(world.staff.load_file("register-upload", rows))
    for said in (
        "3 problems",
        "3 Service Type “other” is not one of",
        "NP15 is a congestion zone",
        "AutoDR customer belongs",
        "Download the list",
    ):
        assert said in page
    assert not ServiceAgreement.unscoped.filter(pk="0200000001").exists()
    assert sa(STORE).customer == world.acme


@pytest.mark.parametrize("page", ["register-upload", "gas-upload", "ex-post-upload", "other-events-upload"])
@pytest.mark.parametrize("file_type", ["csv", "xlsx"])
def test_each_template_loads(empty, page, file_type):
    assert " added." in words(empty.staff.load_file(page, body(empty.staff.open(page, template=file_type))))


def test_staff_add_and_edit_an_sa_by_form(world):
    assert "already has this SA" in words(world.staff.send("sa-new", sa_id=SHED, **FORM))
    world.staff.send("sa-new", sa_id="0200000001", **FORM)
    world.staff.send("sa-edit", "0200000001", **FORM | {"other_program": "DBP", "load_zone": "PGEB"})
    assert (sa("0200000001").other_program, sa("0200000001").load_zone) == ("DBP", "PGEB")
    assert AuditEntry.unscoped.filter(action="SA changed", actor="staff@example.com").count() == 1


@pytest.mark.parametrize(
    ("now", "month"),
    [
        ("2015-06-26 23:59:59", "2015-07"),
        ("2015-06-27 00:00", "2015-08"),
        ("2015-07-27 23:59:59", "2015-08"),
        ("2015-07-28 00:00", "2015-09"),
        ("2017-02-24 23:59:59", "2017-03"),
        ("2017-02-25 00:00", "2017-04"),
    ],
)
def test_a_zone_changes_at_a_months_end_and_never_for_a_fixed_month(world, now, month):
    world.travel(now)
    world.staff.send("sa-zone", STORE, zone="PGEB", month=str(Month.parse(month) - 1))
    assert not ZoneChange.unscoped.exists()
    world.staff.send("sa-zone", STORE, zone="PGEB", month=month)
    assert [sa(STORE).zone_in("load_zone", Month.parse(month) + n) for n in (-1, 0)] == ["PGF1", "PGEB"]
    assert "changes zone" in world.mail("manager@example.com")[-1].subject


def test_editing_an_enrolled_sas_zone_is_a_zone_change(world):
    world.staff.send("sa-edit", STORE, **FORM | {"load_zone": "SYSTEM", "auto_dr": "on"})
    assert (sa(STORE).load_zone, *ZoneChange.unscoped.values_list("zone", "month").get()) == (
        "PGF1",
        "SYSTEM",
        Month(2015, 7),
    )


def test_zones_are_added_and_retired_only_when_empty(world):
    world.staff.send("zones", code="pgkn", name="Kern", kind="load_zone")
    world.staff.send("retire-zone", "PGKN")
    assert Zone.objects.get(pk="PGKN").retired
    assert "still has SAs" in words(world.staff.send("retire-zone", "PGF1"))


def test_each_supplier_gets_its_direct_access_customers(world):
    assert "Example Power 1 SA" in words(world.staff.open("suppliers"))
    listed = body(world.staff.open("suppliers", supplier="Example Power", month="2015-06")).decode("utf-8-sig")
    assert listed.splitlines()[1:] == [f"{PLANT},Acme,Plant,M0002,2015-04-01,"]
    assert "No Direct Access SA" in words(world.staff.open("suppliers", month="2015-03"))


def test_a_customer_sees_its_facts_and_who_sees_its_data(july):
    page = words(july.owner.open("sa", STORE)) + words(july.owner.open("sa-nomination", STORE))
    for said in (
        "Alder Co , from Apr 1, 2015",
        "Rate E-19",
        "Alder Co: readings from Apr 1, 2015",
        "Day-of DBP, SLRP, PDP",
        "July 2015 Day-of , for events of 1-4 hours",
    ):
        assert said in page
    assert july.owner.open("sa", PUMP).status_code == 404


def test_a_wrong_fact_is_reported_and_answered(world):
    world.owner.send("report-fact", STORE, text="The rate is E-20.")
    assert "Answer 1 report" in words(world.staff.open("home"))
    world.staff.send("answer-report", FactReport.unscoped.get().pk, text="Corrected.")
    assert "The utility answered: Corrected." in words(world.owner.open("sa", STORE))
    assert "The rate is E-20." not in words(world.manager.open("sa", STORE))


def test_the_calendar_gives_the_years_deadlines(world):
    assert "July 2015 Fri, Jun 26, 2015 Thu, Jul 16, 2015 Tue, Sep 29, 2015 Independence Day, Jul 4" in words(
        world.owner.open("calendar")
    )
    world.travel("2015-12-20 09:00")
    assert "Calendar 2016" in words(world.owner.open("calendar"))
