from decimal import Decimal

import pytest

from enrollment.models import Membership, ServiceAgreement
from nominations.models import Submission
from tariff.months import Month
from tests.support.world import AUGUST, BARN, JULY, MILL, PLANT, PUMP, SHED, STORE, body, hidden, upload, words


def state(visitor, month=JULY):
    return hidden(visitor.open("workspace", month), "state")


def edit(visitor, sa_id, kw, page=None, **more):
    fields = {"nominate": "on", "option": "day-of", "product": "1-4", "expected_kw": kw} | more
    return visitor.htmx(
        "edit-rows",
        JULY,
        state=page or state(visitor),
        row=sa_id,
        **{f"{sa_id}-{name}": value for name, value in fields.items()},
    )


def bulk(visitor, **fields):
    chosen = {name: fields.pop(name) for name in ("ticked", "matching") if name in fields}
    return visitor.send(
        "edit-many", JULY, state=state(visitor), **chosen, **{f"bulk-{name}": value for name, value in fields.items()}
    )


def groups(world, month=JULY):
    return [(n.name, n.kw, [m.sa_id for m in n.members]) for n in world.workspace(month).nominations]


def test_it_shows_the_deadline_and_why_an_sa_cannot_be_nominated(metered):
    metered.sa("0100000007", metered.oak, metered.alder)
    metered.signed(metered.alder, "delete", PUMP)
    page = words(metered.viewer.open("workspace", JULY))
    assert "Jun 26, 2015 16 days, 14 hours left" in page
    assert (
        "It leaves the portfolio on June 30, 2015, so is not in it for the whole month. To keep it, file a notice"
        in page
    )
    assert "It has 0 of the 10 similar days that a baseline needs. Each full weekday" in page


def test_an_edit_saves_itself_and_answers_with_the_totals(metered):
    answer = words(edit(metered.manager, STORE, "100.5"))
    assert "100.5 kW" in answer
    assert "$1,802.97" in answer
    assert (groups(metered), Submission.unscoped.count()) == ([("PGF1 day-of 1-4", Decimal("100.5"), [STORE])], 0)


@pytest.mark.parametrize(
    ("sa_id", "fields", "said"),
    [
        (STORE, {"kw": "-1"}, "greater than or equal to 0"),
        (STORE, {"kw": 1, "product": "9-9"}, "valid choice"),
        (MILL, {"kw": 1}, "not in this month's portfolio"),
    ],
)
def test_a_bad_edit_is_refused_in_words(metered, sa_id, fields, said):
    answer = edit(metered.manager, sa_id, **fields)
    assert (answer.status_code, said in words(answer), groups(metered)) == (422, True, [])


def test_a_colleagues_edit_is_never_silently_overwritten(metered):
    mine = state(metered.manager)
    edit(metered.colleague, STORE, 70)
    assert f"colleague@example.com changed SA {STORE} after you opened this page" in words(
        edit(metered.manager, STORE, 90, mine)
    )
    assert [edit(metered.manager, PLANT, kw, mine).status_code for kw in (10, 20)] == [200, 200]
    assert groups(metered)[0][1] == 90
    assert edit(metered.manager, STORE, 1).status_code == 200


def test_bulk_edits_reach_the_ticked_or_all_that_match_across_pages(metered):
    extra = {
        metered.sa(f"02{n:08}", metered.oak, metered.alder, site_name="Well", load_zone="PGST").pk: 40
        for n in range(110)
    }
    metered.load(extra, "2015-05-26", "2015-06-09")
    assert "1–100 of 110" in words(metered.manager.open("workspace", JULY, q="well"))
    assert "110 SAs changed" in words(
        bulk(metered.manager, matching="q=well", nominate="yes", product="2-6", percent=25, day_of_adjustment="yes")
    )
    bulk(metered.manager, ticked=[STORE], nominate="yes", expected_kw=5)
    assert groups(metered) == [("PGF1 day-ahead 1-4", 5, [STORE]), ("PGST day-ahead 2-6", 1100, list(extra))]
    assert "Tick some SAs first" in words(bulk(metered.manager, matching="group=gone", nominate="no"))


def test_groups_are_split_renamed_and_given_their_own_kw(metered):
    metered.draft({STORE: 100, PLANT: 100})
    bulk(metered.manager, ticked=[PLANT], split="North")
    first, second = (group.key for group in metered.workspace().groups)
    metered.manager.htmx("edit-group", JULY, first, state=state(metered.manager), name="Shops", kw="90")
    assert "Another group is named" in words(
        metered.manager.htmx("edit-group", JULY, second, state=state(metered.manager), name="Shops")
    )
    assert groups(metered) == [("PGF1 day-of 1-4 North", 100, [PLANT]), ("Shops", 90, [STORE])]
    bulk(metered.manager, ticked=[PLANT], merge="on")
    assert groups(metered) == [("Shops", 90, [STORE, PLANT])]


def test_under_2011_groups_form_by_service_and_election_and_not_by_zone(world):
    Membership.unscoped.update(approved_on="2012-04-01")
    world.travel("2012-06-11 10:00")
    world.load_usual("2012-05-21", "2012-06-10")
    world.draft({STORE: 1, PLANT: 1, PUMP: 1}, Month(2012, 7))
    assert groups(world, Month(2012, 7)) == [
        ("day-of 1-4 DA and CCA unadjusted", 1, [PLANT]),
        ("day-of 1-4 bundled unadjusted", 2, [STORE, PUMP]),
    ]


def test_an_option_that_does_not_pair_is_refused_and_one_that_does_is_taken(metered):
    ServiceAgreement.unscoped.filter(pk=STORE).update(other_program="OBMC")
    assert "does not pair with day-of" in words(edit(metered.manager, STORE, 10))
    assert edit(metered.manager, STORE, 10, option="day-ahead").status_code == 200


def test_an_unchanged_month_takes_three_clicks_from_the_home_page(july):
    home = july.manager.open("home")
    assert "Copy last month" in words(home)
    july.manager.send("copy-last-month", AUGUST, state=hidden(home, "state"))
    review = july.manager.open("review-draft", AUGUST)
    assert "ALDER-2015-08-1" in words(july.manager.send("review-draft", AUGUST, reviewed=hidden(review, "reviewed")))
    assert july.workspace(AUGUST).standing.as_terms() == july.workspace(JULY).standing.as_terms()


def test_copying_lists_what_is_gone_new_and_moved_and_keeps_names_and_splits(metered):
    for sa_id in (SHED, BARN):
        metered.staff.send("approve", metered.signed(metered.alder, "add", sa_id).pk)
    metered.draft({STORE: 100, PLANT: 300})
    metered.draft({SHED: 10}, split="Small")
    metered.draft({PUMP: 50})
    metered.manager.htmx(
        "edit-group", JULY, metered.workspace().groups[1].key, state=state(metered.manager), name="Big", kw="200"
    )
    metered.nominate({})
    metered.travel("2015-07-02 09:00")
    metered.signed(metered.alder, "delete", PLANT)
    metered.staff.send("sa-zone", PUMP, zone="PGST", month="2015-08")
    metered.sa("0100000007", metered.oak, site_name="Kiln")
    metered.staff.send("approve", metered.signed(metered.alder, "add", "0100000007").pk)
    page = words(metered.manager.send("copy-last-month", AUGUST, state="p:0"))
    for said in (
        f"Gone: 1 {PLANT}: It leaves",
        "New: 1 0100000007: Kiln",
        f"In another zone: 1 {PUMP}: From PGEB to PGST.",
    ):
        assert said in page
    assert groups(metered, AUGUST) == [
        ("Big", 50, [STORE]),
        ("PGF1 day-of 1-4 Small", 10, [SHED]),
        ("PGST day-of 1-4", 50, [PUMP]),
    ]


@pytest.mark.parametrize("file_type", ["csv", "xlsx"])
def test_a_downloaded_month_uploads_with_no_difference(metered, file_type):
    metered.draft({STORE: 100}, day_of_adjustment=True)
    metered.draft({PLANT: "0.5"}, split="=Odd")
    metered.manager.htmx(
        "edit-group", JULY, metered.workspace().groups[0].key, state=state(metered.manager), name="Shops", kw="90"
    )
    content = body(metered.manager.open("workspace", JULY, download=file_type))
    assert "does not differ from the draft" in words(metered.manager.load_file("draft-upload", content, JULY))


def test_an_edited_file_is_previewed_and_applied(metered):
    metered.draft({STORE: 100, PUMP: 50})
    content = f"sa_id,nominate,product,expected_kw,nomination\n{STORE},yes,4-Jan,120,Shops\n{PLANT},yes,2-6,30,\n"
    preview = metered.manager.send("draft-upload", JULY, file=upload(content))
    assert f"{STORE}: Expected kW: 100 → 120" in words(preview)
    assert groups(metered)[1][1] == 100
    metered.manager.send(preview.redirect_chain[-1][0], confirm="yes", state=hidden(preview, "state"))
    assert groups(metered) == [
        ("PGEB day-of 1-4", 50, [PUMP]),
        ("PGF1 day-ahead 2-6", 30, [PLANT]),
        ("Shops", 120, [STORE]),
    ]


def test_the_incumbents_columns_are_read_and_rows_without_a_yes_are_named(metered):
    header = (
        "Service Agreement,Product,Baseline Option,Nominate,Monthly Portfolio Nomination MW,Tech Potential KW,External"
        " ID\n"
    )
    content = (
        f"{header}{STORE},CBP Day-Of 1-4 Hour,Adjusted,Yes,0.15,100,Fresno\n{PLANT},DO"
        f" 1-4,Unadjusted,Yes,0.15,80,Fresno\n{PUMP},1-4,No,,0.02,20,East\n"
    )
    assert f"{PUMP}: Line 4: its Nominate cell is empty" in words(
        metered.manager.send("draft-upload", JULY, file=upload(content))
    )
    metered.manager.load_file("draft-upload", content, JULY, state="p:0")
    (nomination,) = metered.workspace().nominations
    assert (nomination.name, nomination.option, nomination.kw, [m.day_of_adjustment for m in nomination.members]) == (
        "Fresno",
        "day-of",
        150,
        [True, False],
    )


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (f"{MILL},A,1\n", "not in your portfolio"),
        (f"{STORE},A,1\n{PLANT},A,2\n", "Line 2 gives the same group 1 kW"),
        (f"{STORE},A,1\n{PUMP},A,1\n", "another option, product or zone"),
    ],
)
def test_a_file_that_cannot_be_applied(metered, rows, said):
    assert said in words(metered.manager.load_file("draft-upload", f"sa_id,nomination,nominated_kw\n{rows}", JULY))
