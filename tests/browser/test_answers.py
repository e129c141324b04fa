"""Each reader's questions, and the clicks that they take from Home."""

import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
RESULT = re.compile(r"(Delivered|You cut) [\d,]+ of [\d,]+ kW: \d+%")
PHONE = {"width": 390, "height": 800}


def test_how_the_last_event_went_takes_no_click_and_its_chart_one(tab):
    for role in ("Aggregator", "Customer", "Utility"):
        tab.be(role)
        answer = tab.main.locator(".answer").filter(has_text=RESULT)
        expect(answer).to_be_in_viewport()
        figure = RESULT.search(answer.inner_text())[0]
        tab.click("See the chart")
        tab.sees(figure)
        tab.sees_chart("Baseline", "Target", "Load")
        expect(tab.main.locator(".chart")).to_be_in_viewport()


def test_the_costliest_site_and_what_was_earned_are_on_home(tab):
    tab.be("Aggregator")
    costliest = tab.main.locator("section").filter(has_text="Sites that cost most")
    site, cost = (costliest.locator(f"li {part}").first.inner_text() for part in ("a", "strong"))
    tab.sees(re.compile(r"\$[\d,]+ of \$[\d,]+ at stake"))
    expect(tab.main.locator(".chart text").filter(has_text="penalty")).to_have_count(1)
    tab.click("All sites")
    expect(tab.main.locator("tbody tr").first).to_contain_text(re.compile(f"{site}.*{re.escape(cost)}", re.DOTALL))
    tab.be("Customer")
    tab.sees(re.compile(r"What you earned\s+\$[\d,]+\.\d\d in \d{4}"))


@pytest.mark.parametrize("role", ["Aggregator", "Customer", "Utility"])
def test_on_a_phone_the_heading_is_high_and_no_list_scrolls_sideways(tab, role):
    tab.be(role)
    assert tab.page.locator(".sidebar").bounding_box()["height"] < 600
    ended = tab.main.get_by_role("link", name="See the chart").get_attribute("href")
    ahead = tab.main.get_by_role("link", name="Today").first.get_attribute("href")
    tab.page.set_viewport_size(PHONE)
    for path in ("/", "/events/", ended, ahead, "/sas/0400000000/events/", "/calendar/", "/messages/"):
        tab.go(path)
        tab.settle()
        banner, heading = tab.page.locator(".demo-line").bounding_box(), tab.main.locator("h1").bounding_box()
        assert banner["height"] < 30
        assert heading["y"] + heading["height"] - banner["height"] < PHONE["height"] / 3, path
        wide = "[...document.querySelectorAll('html, .scroll')].filter((box) => box.scrollWidth > box.clientWidth)"
        assert tab.page.evaluate(f"{wide}.length") == 0, path


def test_a_call_whose_form_has_changed_cannot_be_confirmed(tab):
    tab.be("Utility")
    tab.click("Call an event")
    tab.main.get_by_label("1-4 hours").check()
    tab.main.get_by_label("PGF1").check()
    expect(tab.main.get_by_label("All zones")).not_to_be_checked()
    tab.fill(Date=tab.main.get_by_label("Date").input_value()[:5] + "07-15")
    tab.main.get_by_label("Date").blur()
    tab.sees("kW nominated for July")
    expect(tab.main.get_by_label("PGF1")).to_be_checked()
    expect(tab.main.get_by_label("All zones")).not_to_be_checked()
    tab.go("/events/call/")
    tab.main.get_by_label("1-4 hours").check()
    tab.click("Preview")
    tab.sees("Not yet called")
    tab.main.get_by_label("2-6 hours").check()
    expect(tab.main.locator("[inert] [name=confirmed]")).to_have_text("The form has changed: preview it again")


def test_the_advice_is_charted_taken_and_undone_in_the_workspace(tab):
    tab.be("Aggregator")
    tab.click("Open the draft")
    total = tab.page.locator("#running-totals strong")
    before = total.inner_text()
    tab.sees_chart("Advice", "Your draft", "On average")
    tab.click("Use the advice")
    tab.sees("Your draft follows the advice")
    expect(total).not_to_have_text(before)
    tab.click("Undo the advice")
    expect(total).to_have_text(before)
