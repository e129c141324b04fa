"""What was typed is what is stored, or the page says which field is not."""

import re
from random import Random

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
# Delays each request and each answer. Some requests are lost, some meet a gateway's error, and some answers are lost.
BAD_LINE = """(seed) => {
  const real = window.fetch, dice = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const pause = () => new Promise((resolve) => setTimeout(resolve, dice() * line.ms));
  window.line = { ms: 750, loss: 0.12 };
  window.fetch = async (...request) => {
    await pause();
    if (dice() < line.loss) throw new TypeError("lost");
    if (dice() < line.loss) return new Response("", { status: 502 });
    const answer = await real(...request);
    await pause();
    if (dice() < line.loss) throw new TypeError("lost");
    return answer;
  };
}"""


@pytest.fixture
def draft(tab):
    tab.be("Aggregator")
    tab.click("Open the draft")
    tab.settle()
    return tab


def status(tab):
    return tab.page.locator("#saving [role=status]")


def type_over(field, text):
    field.click()
    field.press("Control+a")
    field.press_sequentially(text, delay=15)


@pytest.mark.parametrize("seed", [1, 2])
def test_random_typing_over_a_slow_and_failing_line_is_all_stored(draft, seed):
    dice, typed, page = Random(seed), {}, draft.page
    labels = [
        field.get_attribute("aria-label")
        for start, count in (("Expected kW of SA", 4), ("Nominated kW of", 3), ("Day-of adjustment for SA", 2))
        for field in page.get_by_label(start).all()[:count]
    ]
    page.evaluate(BAD_LINE, seed)
    for _ in range(25):
        field = page.get_by_label(label := dice.choice(labels), exact=True)
        if label.startswith("Day-of"):
            typed[label] = not field.is_checked()
            field.click()
        else:
            typed[label] = str(dice.randrange(10, 99))
            type_over(field, typed[label])
            assert field.input_value() == typed[label]
            if dice.random() < 0.5:
                field.press(dice.choice(["Enter", "Tab"]))
        page.wait_for_timeout(dice.choice([0, 0, 100, 600]))
    expect(status(draft)).to_have_text("Saved.", timeout=120_000)
    page.reload()
    for label, value in typed.items():
        field = page.get_by_label(label, exact=True)
        assert (field.is_checked() if isinstance(value, bool) else field.input_value()) == value, label


def test_review_waits_for_what_is_on_its_way(draft):
    draft.page.evaluate(BAD_LINE, 1)
    draft.page.evaluate("Object.assign(line, { ms: 1500, loss: 0 })")
    type_over(draft.page.get_by_label("Expected kW of SA").first, "12")
    type_over(draft.page.get_by_label("Nominated kW of").first, "123.456")
    expect(status(draft)).to_have_text("Saving…")
    draft.click("Review and submit")
    draft.page.wait_for_url(re.compile("review"))
    draft.sees("123.456")


def test_a_field_that_cannot_be_saved_is_named_and_holds_review_back_until_it_is_undone(draft):
    field, other = (draft.page.get_by_label("Expected kW of SA").nth(n) for n in (0, 1))
    before, here = field.input_value(), draft.page.url
    type_over(field, "1e")
    type_over(other, "55")
    draft.click("Review and submit")
    expect(status(draft)).to_have_text(f"Not saved: {field.get_attribute('aria-label')}.")
    assert draft.page.url == here
    draft.click("Undo what I typed")
    expect(status(draft)).to_have_text("Saved.")
    draft.page.reload()
    assert (field.input_value(), other.input_value()) == (before, "55")


def test_a_filter_replaces_no_field_in_use_and_keeps_what_others_hold(draft):
    page, rows = draft.page, draft.page.locator("#rows tbody tr")
    field, count = page.get_by_label("Expected kW of SA").first, rows.count()
    sa_id = field.get_attribute("aria-label").split()[-1]
    draft.fill(**{"of usual load": 30})
    page.get_by_label(f"Tick SA {sa_id}").check()
    held = []
    page.route(lambda url: f"q={sa_id}" in url, lambda route: held.append(route), times=1)
    with page.expect_request(lambda request: f"q={sa_id}" in request.url):
        page.locator("#sas input[type=search]").fill(sa_id)
    type_over(field, "66")
    with page.expect_response(lambda response: f"q={sa_id}" in response.url):
        held[0].continue_()
    expect(status(draft)).to_have_text("Saved.")
    expect(field).to_be_focused()
    assert rows.count() == count
    field.blur()
    expect(rows).to_have_count(1)
    expect(field).to_have_value("66")
    expect(page.get_by_label(f"Tick SA {sa_id}")).to_be_checked()
    draft.click("Set for the ticked")
    draft.sees("1 SA changed")


def paste(tab, text):
    tab.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.page.evaluate("(text) => navigator.clipboard.writeText(text)", text)
    tab.page.keyboard.press("Control+v")


def values(fields, count=3):
    return [fields.nth(n).input_value() for n in range(count)]


def test_sas_and_totals_are_in_view_together_and_arrows_move_as_in_a_spreadsheet(draft):
    page, kws = draft.page, draft.page.get_by_label("Expected kW of SA")
    for shown in (kws.nth(3), page.locator("#totals"), page.locator("#running-totals")):
        expect(shown).to_be_in_viewport(ratio=1)
    before = values(kws)
    kws.first.click()
    for key in ("ArrowDown", "4", "1", "Enter", "4", "2", "ArrowUp", "ArrowUp", "ArrowLeft"):
        page.keyboard.press(key)
    expect(page.get_by_label("Product of SA").first).to_be_focused()
    expect(status(draft)).to_have_text("Saved.")
    page.reload()
    assert values(kws) == [before[0], "41", "42"]


def test_a_pasted_column_is_stored_whole_or_not_at_all_and_can_be_undone(draft):
    page, kws = draft.page, draft.page.get_by_label("Expected kW of SA")
    before, third = values(kws), kws.nth(2).get_attribute("aria-label").split()[-1]
    kws.first.focus()
    for text, said in (("1\n2\n1,5\n", "Row 3 has “1,5”"), ("1\n" * 500, "You pasted 500 rows")):
        paste(draft, text)
        draft.sees(f"Nothing was pasted. {said}")
        assert values(kws) == before
    paste(draft, "11\r\n1,200.5 kW\r\n13\r\n")
    expect(status(draft)).to_have_text("Saved.")
    assert values(kws) == ["11", "1200.5", "13"]
    draft.click("Undo the paste")
    page.get_by_label("Product of SA").first.focus()
    paste(draft, f"{int(third)}\t2-6\t77\tyes\n")
    expect(status(draft)).to_have_text("Saved.")
    page.reload()
    assert values(kws) == [*before[:2], "77"]
    expect(page.get_by_label(f"Product of SA {third}")).to_have_value("2-6")
    expect(page.get_by_label(f"Day-of adjustment for SA {third}")).to_be_checked()
