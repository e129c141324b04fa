import zipfile

import pytest
from playwright.sync_api import expect

from portal.demo import cast
from tests.support.paths import CASES
from tests.support.processes import wait_for

pytestmark = pytest.mark.slow
PHONE = {"width": 390, "height": 800}


def test_staff_record_the_wrong_hours_issue_pay_the_wrong_amount_and_put_it_all_right(open_tab, tmp_path):
    """The program is the manual's worked example, which earns $1,711.10 for an event from 14:00 to 16:00."""

    def choose_hours(start, end):
        tab.main.get_by_label("From (Pacific time)").select_option(start)
        tab.main.get_by_label("Until").select_option(end)

    with zipfile.ZipFile(tmp_path / "program.zip", "w") as folder:
        for file in (file for file in (CASES / "first-steps").glob("*.csv*") if file.name != "events.csv"):
            folder.write(file, file.name)
    tab = open_tab("--empty")
    tab.be("Utility")
    tab.menu("Load a program")
    tab.main.get_by_label("File").set_input_files(tmp_path / "program.zip")
    tab.click("Upload and preview")
    tab.click("Load it")
    tab.sees("See the statements")

    tab.menu("Events")
    tab.click("Record a past event")
    tab.fill(Date="2014-07-15")
    choose_hours("16", "18")
    tab.main.get_by_label("Day-of").check()
    tab.main.get_by_label("1-4 hours").check()
    tab.click("Preview")
    tab.click("Record the event")
    tab.sees("1 event recorded")
    event = tab.page.url.removeprefix(tab.address)

    tab.menu("Home")
    tab.click("See what is missing")
    tab.click("Issue 1 statement")
    tab.sees("1 statement issued")
    tab.go("/ledgers/ALDER/")
    tab.click("Record a payment to it")
    tab.fill(Amount="17111.00", Reference="Check 1001")
    tab.click("Record")
    tab.sees("Is this right? $17,111.00 is more than")
    tab.click("Record")
    tab.sees("$17,111.00 is recorded")

    tab.go(event)
    tab.click("Correct")
    choose_hours("14", "16")
    tab.fill(Reason="The log says 14:00 to 16:00.")
    tab.click("Preview")
    expect(tab.row("Alder Example Co, July 2014")).to_contain_text("$1,711.10")
    tab.sees("so it will need a revision")
    tab.click("Correct the event")
    expect(tab.page.locator(".alert-success")).to_be_visible()
    tab.menu("Home")
    tab.sees("now works out to $1,711.10")
    tab.click("Issue the revision")
    tab.click("Issue 1 statement")
    tab.sees("1 statement issued")

    tab.go("/ledgers/ALDER/")
    tab.click("Correct", within=tab.main.locator("tbody tr").filter(has_text="Check 1001"))
    tab.fill(Amount="1711.10", Reason="A slipped decimal point.")
    tab.click("Preview")
    tab.sees("The utility then owes Alder Example Co $0.00")
    tab.click("Correct it")
    tab.sees("is corrected to $1,711.10")
    expect(tab.main.locator(".figures dd:not(.note)")).to_have_text(["$0.00"] * 3)
    tab.menu("Home")
    expect(tab.main).not_to_contain_text("July 2014 for Alder")


def test_on_a_phone_a_stacked_cell_has_its_own_columns_label_or_none(tab):
    def label(cell):
        expect(tab.main.locator(".stacked").first).to_be_visible()
        return cell.first.evaluate("cell => getComputedStyle(cell, '::before').content").strip('" ')

    tab.be("Aggregator")
    tab.sees("What to do next")
    tab.page.set_viewport_size(PHONE)
    tab.go("/notices/new/")
    assert label(tab.main.locator("tbody td")) == "Customer"
    tab.go(f"/sas/{cast.sites()[0].sa_id}/events/")
    tab.main.locator("li").filter(has_text=" kW").get_by_role("link").first.click()
    assert label(tab.main.locator(".stacked td").filter(has_text="Skipped: Weekend")) == "none"


def test_on_a_phone_a_refusal_at_the_foot_of_a_long_form_comes_into_view(open_tab):
    tab = open_tab("--empty")
    tab.be("Utility")
    tab.sees("What to do next")
    tab.page.set_viewport_size(PHONE | {"height": 500})
    tab.go("/new-aggregator/")
    tab.fill(Code="ELM", Name="Elm", Phone="none")
    tab.main.get_by_role("button", name="Add").click()
    expect(tab.main.get_by_text("at least seven digits")).to_be_in_viewport(timeout=5000)


def test_a_chart_covers_nothing_once_the_window_is_narrowed(tab):
    tab.be("Aggregator")
    tab.sees("What to do next")
    tab.go(f"/sas/{cast.sites()[0].sa_id}/load/")
    chart = tab.main.locator(".js-plotly-plot").first
    drawn = chart.locator(".main-svg").first
    expect(drawn).to_be_visible()
    tab.page.set_viewport_size(PHONE)
    wait_for(lambda: drawn.bounding_box()["width"] < PHONE["width"], "the chart to narrow")
    assert drawn.bounding_box()["height"] <= chart.bounding_box()["height"]
