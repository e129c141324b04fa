"""A customer on a phone, from a DBP notice to its credit."""

import pytest

from tests.support.pdfs import text_of

pytestmark = pytest.mark.slow


def in_the_banner(tab, button):
    tab.settle()
    tab.page.locator("header summary").first.click()
    tab.page.get_by_role("button", name=button).click()


def fits(tab):
    tab.settle()
    return tab.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_from_a_notice_through_a_bid_to_the_credit(tab):
    tab.be("Bidder")
    tab.sees("Bids are not open yet")
    tab.page.set_viewport_size({"width": 390, "height": 844})
    tab.go("/")
    in_the_banner(tab, "13:00")
    tab.sees("It is now")
    tab.page.get_by_role("link", name="Messages").click()
    tab.click("DBP event on")
    tab.sees("Bid by")
    tab.main.get_by_role("link", name="Bid", exact=True).click()
    tab.sees("Expected baseline")
    tab.fill(**{"kW from 14:00": 200, "kW from 15:00": 200})
    tab.click("Preview")
    tab.sees("It earns $200.00 if you meet it, and $300.00 at most")
    assert fits(tab)
    tab.click("Place the bid")
    tab.sees("The bid is in")
    event = tab.page.url

    in_the_banner(tab, "Past the month's end")
    tab.sees("Earned $300.00")
    tab.sees("Paid for 300 kW, which is 150% of what was offered")
    tab.sees_chart("Baseline", "Load")
    assert (tab.page.url, fits(tab)) == (event, True)

    in_the_banner(tab, "Utility")
    tab.click("Close the credits and penalties of August")
    tab.click("Preview")
    tab.click("Issue them")
    tab.sees("All of it is issued")

    in_the_banner(tab, "Bidder")
    tab.click("August")
    tab.sees("Earned $300.00")
    assert fits(tab)
    assert "$300.00" in text_of(tab.download("Download the PDF").read_bytes())


def test_the_demos_office_is_paid_for_most_of_its_peakchoice_events(tab):
    tab.be("Bidder")
    tab.menu("Other programs")
    tab.sees("PeakChoice event")
    rows = tab.main.locator("tr").filter(has_text="PeakChoice event").filter(has_text="$").all_inner_texts()
    assert 2 * sum("$0.00" in row for row in rows) < len(rows)
