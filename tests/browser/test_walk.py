"""The main job, end to end, against a real server and its Celery worker."""

import re

import pytest
from playwright.sync_api import expect

from portal.demo import cast

pytestmark = pytest.mark.slow
NEW = cast.sites()[-1]


def add_sa(tab, site, action="Added to the portfolio"):
    tab.go("/notices/new/")
    tab.main.get_by_label(action).check()
    tab.fill(
        **{
            "Customer, row 1": site.facts["customer"],
            "SA number, row 1": site.sa_id,
            "Meter number, row 1": site.facts["meter_number"],
        }
    )
    tab.click("Check the rows")
    tab.fill(Your_full_name="A. Manager", Your_title="Lead")
    if action.startswith("Added"):
        tab.main.get_by_label("we have made arrangements").check()
    tab.click("Sign and file")
    tab.sees("Waiting for the customer")
    tab.follow_mail(f"signature {site.facts['contact_email']}")
    tab.fill(Your_full_name="A. Customer", Your_title="Owner")
    tab.main.get_by_role("button", name="Sign", exact=True).click()
    tab.sees("Signed.")


def review(tab, site, button):
    tab.be("Utility")
    tab.menu("Review queue")
    tab.click(button, tab.row(site.sa_id))


def test_enroll_nominate_call_settle_and_see_the_charts(tab, tmp_path):
    tab.fill(Email=cast.MANAGER, Password="demo")
    tab.main.get_by_role("button", name="Sign in", exact=True).click()
    tab.sees("Alder Example Energy")

    add_sa(tab, NEW)
    review(tab, NEW, "Approve")
    tab.be("Aggregator")
    tab.menu("Portfolio")
    tab.fill(Search=NEW.sa_id)
    expect(tab.main.locator("tbody tr")).to_have_count(1)
    expect(tab.row(NEW.sa_id)).to_contain_text(re.compile(r"In portfolio\s+from Aug \d+, \d{4}\s*\d+"))

    tab.menu("Home")
    tab.click("Open the draft")
    tab.click("Copy last month")
    tab.sees("New: 2")
    tab.fill(Search=NEW.sa_id)
    tab.sees("1 in all")
    tab.main.get_by_label(f"Option of SA {NEW.sa_id}").select_option("day-of")
    tab.main.get_by_label(f"Product of SA {NEW.sa_id}").select_option("4-8")
    tab.fill(**{f"Expected kW of SA {NEW.sa_id}": 40})
    tab.main.get_by_label(f"Day-of adjustment for SA {NEW.sa_id}").check()
    tab.main.get_by_label(f"Nominate SA {NEW.sa_id}").check()
    group = f"{NEW.facts['load_zone']} day-of 4-8"
    expect(tab.page.locator("#groups tr").filter(has=tab.page.get_by_label(f"Name of {group}"))).to_contain_text(
        "$612.00"
    )
    tab.click("Review and submit")
    tab.main.get_by_role("button", name="Submit").click()
    tab.sees("Your receipt is ALDER-")
    year = re.search(r"ALDER-(\d{4})", tab.main.inner_text())[1]

    tab.move_clock("Past the month's end")
    tab.go(f"/nominations/{year}-09/")
    tab.sees("can no longer change")

    tab.be("Utility")
    tab.click("Call an event")
    day = tab.main.get_by_label("Date").input_value()
    tab.main.get_by_label("Day-of").check()
    tab.main.get_by_label("4-8 hours").check()
    tab.click("Preview")
    tab.sees("0.04 MW from 1 nomination")
    tab.click("Call the event and send notices")
    event = tab.page.url.removeprefix(tab.address)
    tab.be("Aggregator")
    tab.click("Acknowledge")
    tab.go(event)
    tab.sees(f"Acknowledged by {cast.MANAGER}")
    while "Ended" not in tab.main.locator("h1").inner_text():
        tab.move_clock("A day")

    tab.be("Utility")
    rows = "".join(
        f"{NEW.sa_id},{day} {hour}:{minute:02},0.25\n" for hour in range(14, 18) for minute in range(0, 60, 15)
    )
    (tmp_path / "meter.csv").write_text(f"sa_id,interval_start,kwh\n{rows}")
    tab.upload_readings(tmp_path / "meter.csv")
    tab.go(event)
    tab.click("Enter prices")
    tab.fill(Gas="5", Reason="The index was revised.")
    tab.click("Preview")
    tab.click("Save")
    tab.sees("to $5.")

    tab.be("Aggregator")
    tab.go(event)
    tab.sees_chart("Baseline", "Load", "Target")
    tab.click(group)
    tab.sees_chart("Baseline", "Before adjustment", "Load", "Target")
    expect(tab.row(NEW.sa_id)).to_contain_text("1.000")
    tab.click(NEW.facts["site_name"])
    tab.sees_chart("Similar days", "Before adjustment")
    tab.click(f"ALDER, September {year}")
    tab.sees(group)
    statement = tab.page.url

    tab.be("Customer")
    tab.click("Valley North Warehouse", tab.main.locator("section").filter(has_text="How you did"))
    tab.sees_chart("Baseline", "Load")
    assert tab.page.request.get(statement).status == 403


def test_an_sa_moves_to_another_aggregator_and_the_first_sees_none_of_its_later_readings(tab):
    site = cast.sites()[0]
    tab.be("Aggregator")
    add_sa(tab, site, "Deleted from it")
    tab.be("Rival")
    add_sa(tab, site)
    review(tab, site, "Schedule for Sep 1")
    tab.sees("from September 1")
    tab.move_clock("Past the month's end")
    tab.move_clock("A day")

    def days(role):
        tab.be(role)
        tab.go(f"/sas/{site.sa_id}/readings/")
        return sorted({line[16:21] for line in tab.download("Every reading").read_text().splitlines()[1:]})

    assert (days("Rival"), days("Aggregator")[-1]) == (["09-01"], "08-31")
    tab.click("Overview")
    tab.sees("It has left your portfolio")
    expect(tab.main).not_to_contain_text("Birch")
