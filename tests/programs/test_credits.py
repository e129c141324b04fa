import csv
import io
import json

import pytest
from django.core.management import CommandError

from core.locks import rehearsal
from nominations.columns import percent
from programs.models import Bid, Credit, Election
from programs.services import bids, events
from tests.core.test_triggers import refused
from tests.portal.test_api import Api
from tests.support.paths import SHARED, needs_shared
from tests.support.pdfs import text_of
from tests.support.programs import CIRCUIT, FREEZER, JUNE, THURSDAY, amounts, call, live_the_example
from tests.support.world import body, command, words


def billing(world):
    rows = csv.DictReader(io.StringIO(body(world.staff.open("credits-billing", JUNE)).decode("utf-8-sig")))
    return [(row["revision"], row["sa_id"], row["amount"], row["to_bill"], row["due_by"]) for row in rows]


def test_a_month_is_closed_frozen_and_revised(sites):
    live_the_example(sites)
    assert "Close the credits and penalties of June 2015" in words(sites.staff.open("home"))
    assert "a credit of $290.00" in words(sites.staff.preview("close-credits", JUNE))
    assert not Credit.unscoped.exists()
    assert "Issued to 1 customer" in words(sites.staff.agree("close-credits", JUNE))
    assert "nothing new to issue" in words(sites.staff.agree("close-credits", JUNE))
    first = Credit.unscoped.get()
    assert "$290.00 in 2015" in words(sites.owner.open("home"))
    assert "$290.00" in text_of(sites.owner.open("credit-pdf", first.pk).content)
    assert all(
        "never changes" in refused(sql)
        for sql in ("UPDATE programs_credit SET total = 0", "DELETE FROM programs_credit")
    )

    sites.load({FREEZER: 1100}, THURSDAY, hours={14: 750, 15: 920, 16: 900, 17: 1000})
    assert "now works out to $390.00" in words(sites.owner.open("credit", first.pk))
    assert "Revise the credits" in words(sites.staff.open("home"))
    sites.staff.agree("close-credits", JUNE)
    said = words(sites.owner.open("credit", Credit.unscoped.get(revision=2).pk))
    assert (
        "from $290.00 to $390.00: 16:00–17:00 was 1,010 kW against a baseline of 1,100, for $0.00, and is 900" in said
    )
    assert "replaced by revision 2" in words(sites.owner.open("credit", first.pk))
    assert "$390.00 in 2015" in words(sites.owner.open("home"))
    assert billing(sites) == [
        ("1", FREEZER, "290.00", "290.00", "2015-09-09"),
        ("2", FREEZER, "390.00", "100.00", "2015-09-09"),
    ]
    assert [each["total"] for each in Api(sites, sites.owner)("get", "/programs/credits/2015-06")[1]["items"]] == [
        "290.00",
        "390.00",
    ]

    bids.void(Bid.unscoped.get(), "Never placed.", sites.by)
    sites.staff.agree("close-credits", JUNE)
    assert billing(sites)[-1][:4] == ("3", FREEZER, "0.00", "-390.00")


@pytest.mark.parametrize(("now", "closed"), [("2015-06-30 23:59", False), ("2015-07-01 00:00", True)])
def test_a_month_is_closed_only_once_it_has_ended(sites, now, closed):
    live_the_example(sites)
    sites.travel(now)
    sites.staff.agree("close-credits", JUNE)
    assert Credit.unscoped.exists() == closed


def test_missing_data_needs_a_reason_and_a_penalty_is_set_against_the_credit(sites):
    call(sites, "OBMC", start=9, end=10, percent=5)
    live_the_example(sites)
    assert "Data is missing for Acme" in words(sites.staff.agree("close-credits", JUNE))
    sites.staff.agree("close-credits", JUNE, provisional_reason="A meter is late.")
    assert "A meter is late." in words(sites.owner.open("credit", Credit.unscoped.get().pk))
    sites.load({CIRCUIT: 5000}, THURSDAY)
    sites.staff.agree("close-credits", JUNE)
    assert [(str(each.total), each.status) for each in Credit.unscoped.order_by("pk")] == [
        ("290.00", "Provisional"),
        ("-1210.00", "Issued"),
    ]


def test_a_change_that_moves_a_closed_month_is_asked_about_and_the_customer_told(sites):
    live_the_example(sites)
    sites.staff.agree("close-credits", JUNE)
    sites.edit_sa(FREEZER, other_program="")
    assert amounts(sites) == ["290.00"]
    sites.staff.agree("sa-close", FREEZER, closed_on="2015-06-01", reason="It closed then.")
    assert amounts(sites) == []
    assert "June 2015 has moved" in [mail.subject for mail in sites.mail("owner@example.com")]


def test_a_corrected_sa_number_takes_its_bids_along_and_revises_nothing(sites):
    live_the_example(sites)
    sites.staff.agree("close-credits", JUNE)
    sites.staff.agree("sa-renumber", FREEZER, number="0100000077", reason="Mistyped.")
    assert "All of it is issued" in words(sites.staff.open("close-credits", JUNE))
    assert (amounts(sites), billing(sites)[0][1]) == (["290.00"], "0100000077")


@needs_shared
@pytest.mark.parametrize(("name", "month"), [("worked-examples", "2011-07"), ("season-2012", "2012-08")])
def test_a_folder_settles_to_the_cent_twice_over_and_after_an_export(empty, tmp_path, name, month):
    folder = SHARED / "cases-other-programs" / name
    expected = json.loads((folder / f"expected-others-{month}.json").read_text())
    with rehearsal():
        command("import_program", folder)
        command("import_program", folder)
        assert json.loads(command("settle_others", month, "--format", "json")) == expected
        command("export_program", tmp_path / "out")
    command("import_program", tmp_path / "out")
    assert json.loads(command("settle_others", month, "--format", "json")) == expected


@pytest.mark.parametrize(
    ("name", "rows", "error"),
    [
        ("dbp_bids", f"2015-06-11,14:00,{FREEZER},200,no", "2 or more hours in a row"),
        ("dbp_bids", f"2015-06-12,14:00,{FREEZER},200,no", "No DBP event calls it"),
        ("dbp_bids", f"2015-06-11,14:00,{CIRCUIT},200,no", "is no participant in DBP"),
        ("dbp_bids", f"2015-06-11,14:00,{FREEZER},200,no\n2015-06-11,15:00,{FREEZER},49,no", "at least 50 kW"),
        ("dbp_groups", f"Cold,{FREEZER},no", "one lead"),
        ("obmc_plans", f"{FREEZER},no,", "never has SA"),
        ("peakchoice_confirmations", "2015-06-11,0100000014,3d,100,no", "is not one of"),
    ],
)
def test_a_faulty_file_names_its_cause_and_loads_nothing(sites, tmp_path, name, rows, error):
    call(sites)
    command("export_program", folder := tmp_path / "out")
    headers = {
        "dbp_bids": "date,hour,participant,kw,day_of_adjustment",
        "dbp_groups": "group,sa_id,lead",
        "obmc_plans": "sa_id,day_of_adjustment,excluded_days",
        "peakchoice_confirmations": "date,sa_id,notice,kw,day_of_adjustment",
    }
    (folder / f"{name}.csv").write_text(f"{headers[name]}\n{rows}\n")
    with pytest.raises(CommandError, match=error):
        command("import_program", folder)
    assert not Bid.unscoped.exists()


@pytest.mark.parametrize("cell", ["10", "10%", "10,0 %", "0.1", "1.0E+01"])
def test_an_operations_cut_is_read_as_a_spreadsheet_writes_it(cell):
    assert percent(cell) == 10


def test_a_revision_names_the_cut_the_similar_days_and_the_factor_that_changed(sites):
    event = call(sites, "OBMC", end=15, percent=10)
    sites.travel("2015-07-02 09:00")
    sites.load({CIRCUIT: 5500}, THURSDAY)
    sites.staff.agree("close-credits", JUNE)
    events.correct(event, "It was 5%.", sites.by, percent=5)
    Election.unscoped.filter(sa=CIRCUIT).update(day_of_adjustment=True)
    sites.staff.agree("obmc-day", CIRCUIT, day="2015-06-09")
    sites.staff.agree("close-credits", JUNE)
    assert (
        f"the cut was 10%, and is 5%; the baseline of SA {CIRCUIT} now counts May 26, 2015, and no longer counts"
        f" Jun 9, 2015; the day-of factor of SA {CIRCUIT} was 1.0000, and is 1.1000; 14:00–14:30 was"
    ) in Credit.unscoped.get(revision=2).causes[0]
