from datetime import date

import pytest

from enrollment.models import Aggregator, Membership, ServiceAgreement
from metering.models import ReadingImport
from metering.services import importing
from nominations.models import Submission
from nominations.services import deadline
from tariff.months import Month
from tests.support.world import AUGUST, JULY, MILL, PLANT, PUMP, SHED, STORE, hidden, words


def submit(world, visitor=None, month=JULY, aggregator=None):
    return (visitor or world.manager).send("review-draft", month, reviewed=world.workspace(month, aggregator).digest)


def standing(world):
    return [(n.kw, [m.sa_id for m in n.members]) for n in world.workspace().standing.as_terms()]


def test_the_review_warns_and_the_receipt_is_numbered_and_mailed(metered):
    metered.draft({STORE: 401, PLANT: 600})
    page = words(metered.manager.open("review-draft", JULY))
    assert "1 SA could be nominated and is left out" in page
    assert "1 SA is expected to drop more than its whole usual load" in page
    assert "Receipt ALDER-2015-07-1" in words(submit(metered))
    assert "1 nomination, 1,001 kW" in metered.mail("viewer@example.com")[-1].body


def test_every_version_is_kept_and_the_last_submitted_stands_never_a_draft(metered):
    for kw in (100, 100, 120):
        metered.nominate({STORE: kw})
    metered.draft({STORE: 999})
    metered.travel("2015-06-27 00:00")
    deadline.check_fixed_months(metered.by)
    assert list(Submission.unscoped.order_by("version").values_list("kw", "standing")) == [(100, False), (120, True)]


def test_a_draft_can_go_back_to_what_was_submitted(metered):
    metered.nominate({STORE: 100})
    metered.draft({STORE: 5, PUMP: 5})
    metered.manager.send("discard-draft", JULY, state=hidden(metered.manager.open("workspace", JULY), "state"))
    assert metered.workspace().nominations == metered.workspace().standing.as_terms()
    assert not metered.workspace().draft.has_changes


@pytest.mark.parametrize(("now", "taken"), [("2015-06-26 23:59:59", True), ("2015-06-27 00:00", False)])
def test_the_deadline_is_the_end_of_its_day(metered, now, taken):
    metered.draft({STORE: 100})
    metered.travel(now)
    assert ("are fixed" not in words(submit(metered))) is taken
    assert Submission.unscoped.exists() is taken
    edit = {f"{STORE}-option": "day-of", f"{STORE}-product": "1-4", f"{STORE}-expected_kw": 7}
    metered.manager.htmx("edit-rows", JULY, row=STORE, state=f"a page:{metered.workspace().revision}", **edit)
    assert (metered.workspace().rows[STORE].settings.expected_kw == 7) is taken


@pytest.mark.parametrize(("month", "taken"), [(Month(2015, 10), True), (Month(2015, 11), False)])
def test_only_months_of_the_season(metered, month, taken):
    assert ("outside the season" not in words(metered.manager.open("workspace", month))) is taken


def test_what_is_submitted_is_what_was_reviewed(metered):
    metered.draft({STORE: 100})
    reviewed = hidden(metered.manager.open("review-draft", JULY), "reviewed")
    metered.draft({STORE: 900})
    assert "changed while you were reviewing" in words(metered.manager.send("review-draft", JULY, reviewed=reviewed))
    assert not Submission.unscoped.exists()


@pytest.mark.parametrize(("joined", "taken"), [("2015-07-01", True), ("2015-07-02", False)])
def test_an_sa_must_be_in_the_portfolio_for_the_whole_month(metered, joined, taken):
    Membership.unscoped.create(sa_id=SHED, aggregator=metered.alder, approved_on=joined)
    metered.draft({STORE: 1, SHED: 1})
    submit(metered)
    assert (SHED in standing(metered)[0][1]) is taken


@pytest.mark.parametrize(("since", "taken"), [("2015-05-27", True), ("2015-05-28", False)])
def test_an_sa_needs_ten_similar_days(world, since, taken):
    world.load({STORE: 10}, since, "2015-06-09")
    world.draft({STORE: 1})
    submit(world)
    assert Submission.unscoped.exists() is taken


@pytest.mark.parametrize(("kw", "said"), [("0", "more than 0 kW"), ("0.001", "Submitted.")])
def test_a_nomination_is_more_than_zero(metered, kw, said):
    metered.draft({STORE: kw})
    assert said in words(submit(metered))


def test_submitting_needs_an_agreement(metered):
    metered.draft({STORE: 1})
    Aggregator.unscoped.update(agreement_effective_on=None)
    assert "no agreement" in words(submit(metered))


@pytest.mark.parametrize(("kw", "taken"), [("50", True), ("50.001", False)])
def test_the_utilitys_cap(metered, kw, taken):
    metered.staff.send("set-cap", JULY, kw="150")
    metered.nominate({STORE: 140})
    metered.nominate({STORE: 100})
    metered.draft({MILL: kw}, aggregator=metered.birch)
    assert ("There is room for 50" not in words(submit(metered, metered.rival, aggregator=metered.birch))) is taken
    assert "already nominated" in words(metered.staff.send("set-cap", JULY, kw="99"))


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda world: world.signed(world.alder, "delete", PLANT), "not in this portfolio"),
        (lambda world: ServiceAgreement.unscoped.filter(pk=PLANT).update(net_metering=True), "net metering"),
        (
            lambda world: ServiceAgreement.unscoped.filter(pk=PLANT).update(other_program="OBMC"),
            "pairs only with day-ahead",
        ),
        (lambda world: world.staff.send("sa-zone", PLANT, zone="PGEB", month="2015-07"), "in zone PGEB"),
        (lambda world: importing.undo(ReadingImport.unscoped.latest("pk"), world.by), "similar days"),
    ],
)
def test_at_the_deadline_a_failing_sa_leaves_with_its_share_and_the_aggregator_is_told(world, spoil, said):
    for sa_id in (STORE, PLANT):
        world.load({sa_id: 500}, "2015-05-26", "2015-06-09")
    world.draft({STORE: 100, PLANT: 200})
    world.manager.htmx("edit-group", JULY, world.workspace().groups[0].key, state="p:9", kw="250")
    submit(world)
    spoil(world)
    world.travel("2015-06-26 23:59:59")
    deadline.check_fixed_months(world.by)
    assert standing(world) == [(250, [STORE, PLANT])]
    world.travel("2015-06-27 00:00")
    for _ in range(2):
        deadline.check_fixed_months(world.by)
    assert [(str(kw), members) for kw, members in standing(world)] == [("83.333", [STORE])]
    (told,) = [mail for mail in world.mail("manager@example.com") if "left your nominations" in mail.subject]
    assert said in told.body


def test_a_termination_after_the_deadline_empties_the_next_month(metered):
    metered.nominate({STORE: 100})
    metered.travel("2015-06-29 09:00")
    deadline.check_fixed_months(metered.by)
    metered.staff.send("aggregator-breach", "ALDER", received_on="2015-06-01", reason="No contacts.")
    metered.staff.send("aggregator-terminate", "ALDER")
    deadline.check_fixed_months(metered.by)
    assert standing(metered) == []


def test_reminders_go_seven_three_and_one_days_before_to_those_who_have_not_submitted(metered):
    metered.nominate({MILL: 1}, aggregator=metered.birch)
    for day in range(18, 28):
        metered.travel(f"2015-06-{day} 08:00")
        deadline.send_reminders(metered.by)
    reminded = {
        who: [mail.created_at.date() for mail in metered.mail(f"{who}@example.com") if "due soon" in mail.subject]
        for who in ("manager", "rival")
    }
    assert reminded == {"manager": [date(2015, 6, day) for day in (19, 23, 25)], "rival": []}


def test_staff_see_the_month_by_zone_option_and_product_and_who_is_silent(metered):
    metered.nominate({STORE: 100, PLANT: 20, PUMP: 50})
    page = words(metered.staff.open("nominations"))
    assert "Not submitted: Birch Co" in page
    assert "PGEB — — — 50 — — 50 PGF1 — — — 120 — — 120" in page
    assert "Nobody has nominated" in words(metered.staff.open("nominations", month=str(AUGUST)))
