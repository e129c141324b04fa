"""From the template `elect`, through an offer and a price file, to a called event and its statement."""

import re
from datetime import date

import pytest
from playwright.sync_api import expect

from tests.support.market import oasis

FRESNO = "PGF1 day-ahead 1-4"
MONTHS = ("May", "Jun", "Jul", "Aug", "Sep", "Oct")


def adopt_the_template(tab):
    tab.be("Utility")
    tab.menu("Rule sets")
    tab.click("elect (template)")
    tab.sees("It is not the utility's tariff")
    tab.click("Copy it and confirm it")
    tab.main.get_by_role("textbox", name="Name").fill("Market")
    tab.fill(Advice_letter="9999-E")
    year = int(tab.main.get_by_label("In force from").input_value()[:4])
    for step in ("Events", "Enrollment", "Nominations", "Settlement", "Prices"):
        tab.click("Next")
        expect(tab.main.locator("[aria-current=step]")).to_contain_text(step)
        tab.settle()
        for box in tab.main.get_by_role("checkbox", name="I have checked this").all():
            box.check()
    tab.fill(**{f"Every product, {month}": 10 for month in MONTHS})
    tab.click("Show the differences")
    tab.sees("No filing backs this section")
    tab.main.get_by_label("These are our tariff's prices").check()
    tab.click("Show the differences")
    tab.click("Save the rule set")
    tab.sees(f"Rule set Market is in force from September {year}")
    return year


def set_for_all(tab, **choices):
    tab.settle()
    for label, choice in choices.items():
        tab.page.locator("#bulk").get_by_label(label).select_option(choice)
    tab.click("Set for all")


def nominate_fresno(tab, year):
    tab.be("Aggregator")
    tab.go(f"/nominations/{year}-09/review/")
    tab.sees("This cannot be submitted yet")  # the draft was made under the earlier rules
    tab.go(f"/nominations/{year}-09/")
    set_for_all(tab, Nominate="no")
    tab.sees("No SA is nominated yet")
    tab.go(f"/nominations/{year}-09/?zone=PGF1")
    set_for_all(tab, Nominate="yes", Option="day-ahead", Product="1-4")
    expect(tab.main.get_by_label(f"Offer of {FRESNO}")).to_be_visible()
    tab.settle()
    tab.fill(**{f"Nominated kW of {FRESNO}": 200, f"Offer of {FRESNO}": 900})
    tab.click("Review and submit")
    tab.sees("$900.00")
    tab.main.get_by_role("button", name="Submit").click()
    tab.sees("Your receipt is ALDER-")


@pytest.mark.slow
def test_staff_adopt_the_template_and_an_offer_clears_is_called_and_is_paid(tab, tmp_path):
    year = adopt_the_template(tab)
    nominate_fresno(tab, year)

    tab.move_clock("Past the month's end")
    tab.be("Utility")
    tab.go("/events/proposed/")
    day = date.fromisoformat(tab.main.get_by_label("Day", exact=True).input_value())
    tab.be("Aggregator")
    tab.go(f"/nominations/{year}-09/offers/")
    tab.click("Change offers")
    tab.fill(From=day, Through=day, Offer=700)
    tab.click("Preview")
    tab.click("Change the offers")
    tab.sees("$700.00/MWh. It was: $900.00/MWh")

    tab.be("Utility")
    tab.go("/events/proposed/")
    tab.sees("Waiting for the day's prices")
    (tmp_path / "oasis.csv").write_text(oasis(day, PGF1=[100, 699.99, 700, 800, 100]))
    tab.click("Load day-ahead prices")
    tab.main.get_by_label("File").set_input_files(tmp_path / "oasis.csv")
    tab.click("Upload and preview")
    tab.click("Load it")
    expect(tab.row(f"ALDER: {FRESNO}")).to_contain_text("Clears 6 to 8 pm")
    tab.click("Call them and send notices")
    tab.sees("The aggregators are told")

    tab.be("Aggregator")
    tab.click("Acknowledge")
    tab.sees(re.compile("acknowledged", re.IGNORECASE))
    tab.move_clock("Past the month's end")
    tab.be("Utility")
    tab.menu("Statements")
    tab.click("Close September")
    tab.sees("What is still missing")
    tab.settle()
    for reason in tab.main.get_by_label("Why issue with data missing").all():
        reason.fill("A meter is late.")
    tab.click("Issue 3 statements")
    tab.sees("3 statements issued")

    tab.be("Aggregator")
    tab.go(f"/statements/ALDER/{year}-09/")
    tab.sees("Statement, revision 1")
    # Its sites drop far more than 200 kW, which earns 1.05 times $10 a kW.
    expect(tab.row(FRESNO)).to_contain_text("$2,100.00")
    tab.click(FRESNO)
    tab.sees("200 kW × $10.00/kW ÷ 2 event hours")
    tab.click("19:00")
    tab.sees("The zone's day-ahead price, $800/MWh")
