"""What each kind of user comes to do."""

import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from portal.demo import cast
from tests.support.pdfs import text_of

pytestmark = pytest.mark.slow
SPARE = cast.sites()[-cast.SPARE :]


def test_an_aggregator_follows_a_total_down_to_a_reading_and_passes_on_shares(tab):
    tab.be("Aggregator")
    tab.click("July")
    tab.click("Performance")
    tab.sees_chart("Delivered, mean", "Event hours")
    tab.click("Statement, revision")
    tab.main.locator("tbody a").first.click()
    tab.sees("Each hour's value")
    tab.click(re.compile(r"^\d\d:00"))
    tab.sees("Ratio r")
    tab.main.locator("td.site a").first.click()
    tab.sees("Skipped: Weekend")
    load = tab.row("Load on the event day").locator("td").last.inner_text()
    tab.click("Load on the event day")
    tab.sees(load)

    tab.menu("Statements")
    tab.click("July")
    tab.click("Customers' shares")
    tab.fill(Share_of_Valley_Example_Cold=80)
    tab.click("Save the shares")
    part = tab.row("Valley Example Cold").locator("td").nth(4).inner_text()
    tab.click(re.compile("^Publish"))
    tab.be("Customer")
    expect(tab.row(re.compile(r"July \d{4}"))).to_contain_text(part)


def test_a_customer_signs_downloads_its_readings_and_withdraws_by_keyboard(tab):
    def press(label):
        tab.sees(label)
        tab.settle()
        for _ in range(80):
            tab.page.keyboard.press("Tab")
            if tab.page.evaluate("document.activeElement.innerText || ''").startswith(label):
                return tab.page.keyboard.press("Enter")
        raise AssertionError(f"Tab never reached {label}.")

    def sign():
        tab.main.get_by_label("Your full name").focus()
        tab.settle()
        for typed, then in (("A. Customer", "Tab"), ("Owner", "Enter")):
            tab.page.keyboard.type(typed)
            tab.page.keyboard.press(then)

    tab.be("Customer")
    press("Read it")
    sign()
    tab.sees("Signed.")
    tab.menu("Home")
    tab.click("Readings of")
    assert ElementTree.parse(tab.download("Green Button")).getroot().tag.endswith("feed")
    tab.click("Overview")
    tab.sees("Facts on record")
    press("Withdraw")
    tab.sees(re.compile(r"through Aug 31.*until Nov 1", re.DOTALL))
    sign()
    tab.sees("is withdrawn")


def test_a_failed_or_signed_out_save_says_so_and_keeps_what_was_typed(tab):
    tab.be("Aggregator")
    tab.click("Open the draft")
    tab.settle()
    field = tab.main.get_by_label("Expected kW of SA").first

    def type_kw(kw):
        field.fill(kw)
        field.blur()

    type_kw("1.23456")
    tab.sees("no more than 3 decimal places")
    tab.page.context.set_offline(True)
    type_kw("77")
    tab.sees("cannot be reached")
    tab.page.context.set_offline(False)
    tab.page.context.clear_cookies(name="demo_session")
    type_kw("78")
    tab.sees("You are signed out")
    expect(field).to_have_value("78")
    with tab.page.expect_popup() as popup:
        tab.click("Sign in")
    popup.value.get_by_role("button", name="Aggregator").click()
    popup.value.wait_for_url(f"{tab.address}/")
    type_kw("79")
    tab.sees("Saved.")
    tab.page.reload()
    expect(field).to_have_value("79")
    assert all(re.search("422|401|DISCONNECTED|htmx:(sendError|afterRequest)", error) for error in tab.errors)
    tab.errors.clear()


def test_staff_run_a_month_from_an_empty_portal_without_a_shell(open_tab, tmp_path):
    tab = open_tab("--empty")
    tab.be("Utility")
    register, notice = tab.sample("A register"), tab.sample("A notice")
    tab.click("Load a file")
    tab.main.get_by_label("File").set_input_files(register)
    tab.click("Upload and preview")
    tab.click("Load it")
    tab.sees("20 SAs added")
    tab.upload_readings(tab.sample("Readings"))

    tab.menu("Home")
    tab.click("Add one")
    tab.fill(Code="ELM", Fax="555-0100", **{"E-mail": "elm@example.com"})
    tab.main.get_by_role("textbox", name="Name", exact=True).fill("Elm Example Co")
    tab.click("Add")
    tab.click("Invite a user")
    tab.fill(**{"E-mail": "lead@example.com"})
    tab.click("Send the invitation")
    tab.follow_mail("lead@example.com")
    tab.fill(Your_name="A. Manager", Password="a long password")
    tab.click("Create my account")

    def be_the_manager():
        tab.page.get_by_role("button", name="Sign out").click()
        tab.fill(Email="lead@example.com", Password="a long password")
        tab.main.get_by_role("button", name="Sign in", exact=True).click()

    tab.click("Read and sign")
    tab.sees("Confidentiality")
    tab.fill(Representative="R. Example", Postal_address="1 Elm Street", Phone="555-0101", Your_title="President")
    tab.fill(Payee="Elm Example Co", **{"Payee's address": "PO Box 1"})
    tab.main.get_by_label("I have read these terms").check()
    tab.main.get_by_role("button", name="Sign", exact=True).click()
    tab.sees("Waiting for the utility")
    tab.be("Utility")
    tab.click("Read and sign")
    tab.sees("PO Box 1")
    tab.fill(Its_representative="U. Example", Its_postal_address="1 Plaza", Its_phone="555-0102")
    tab.fill(Your_full_name="U. Officer", Your_title="Director", **{"The utility's name": "Example Utility"})
    tab.main.get_by_role("button", name="Countersign").click()
    tab.sees("Signed by both")
    be_the_manager()
    tab.menu("Agreement and contacts")
    assert "U. Officer" in text_of(tab.download("(PDF)").read_bytes())
    tab.menu("Home")

    tab.click("Add SAs")
    tab.main.get_by_label("Upload a file").set_input_files(notice)
    tab.click("Check the rows")
    tab.sees("20 SAs")
    tab.fill(Your_title="Lead")
    tab.main.get_by_label("we have made arrangements").check()
    tab.click("Sign and file")
    customers = {site.facts["customer"] for site in SPARE}
    tab.click("Attach signed paper")
    tab.main.get_by_label("Signed forms").set_input_files(
        [{"name": f"{name}.pdf", "mimeType": "application/pdf", "buffer": b"%PDF"} for name in customers]
    )
    tab.click("Upload and match")
    for name in customers:
        tab.fill(**{f"Signed by, for {name}": "A. Customer", f"Their title, for {name}": "Owner"})
    tab.click("Attach and send")

    tab.be("Utility")
    tab.click("Open the queue")
    tab.click("Approve all that pass (20)")
    be_the_manager()
    tab.click("Open the month")
    tab.page.locator("#bulk").get_by_label("Nominate").select_option("yes")
    tab.fill(**{"of usual load": 30})
    tab.click("Set for all 20")
    tab.click("Review and submit")
    tab.main.get_by_role("button", name="Submit").click()
    tab.sees("Submitted.")

    tab.move_clock("Past the month's end")
    tab.be("Utility")
    tab.click("Call an event")
    day = tab.main.get_by_label("Date").input_value()
    tab.main.get_by_label("1-4 hours").check()
    tab.click("Preview")
    tab.click("Call the event and send notices")
    tab.move_clock("Past the month's end")
    tab.upload_readings(tab.sample("Readings"))
    tab.menu("Home")
    tab.click("See what is missing")
    tab.click("the gas price")
    tab.fill(Gas=4, **{f"from {hour}:00": 90 for hour in range(14, 18)})
    tab.click("Save")
    tab.click("still lacks")
    tab.click("Issue 1 statement")
    tab.sees("1 statement issued")

    (tmp_path / "fix.csv").write_text(f"sa_id,interval_start,kwh\n{SPARE[0].sa_id},{day} 14:00,500\n")
    tab.upload_readings(tmp_path / "fix.csv")
    tab.menu("Statements")
    tab.click("Close September")
    tab.click("Issue 1 statement")
    tab.click("Back to the month")
    tab.click("Elm Example Co")
    tab.sees("Statement, revision 2")
    expect(tab.main.locator("section").last).to_contain_text(
        f"the load of {SPARE[0].facts['site_name']} (SA {SPARE[0].sa_id}) went from"
    )
