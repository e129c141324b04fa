from datetime import date, timedelta

import pytest

from core.errors import Refusal
from enrollment.models import ServiceAgreement
from metering.readers.records import Choices
from metering.services import importing
from nominations.models import OtherEvent
from programs.models import Application, Bid, Election, LeftOutDay
from programs.services import elections
from tariff.months import DAY
from tests.support.programs import CIRCUIT, OFFICE, THURSDAY, amounts, call, outcomes
from tests.support.world import at, source, words

PLAN = {"circuit": "North 1", "measures": "Stop a line."}


def load_halves(world, sa_id, day, first, kws):
    """From the clock time `first`, a load for each half-hour."""
    start = at(f"{day} {first}")
    rows = [f"{sa_id},{(start + timedelta(minutes=15 * n)).isoformat()},{kws[n // 2] / 4}" for n in range(2 * len(kws))]
    importing.import_readings([source("\n".join(["sa_id,interval_start,kwh", *rows]))], Choices(), world.by)


def program_of(sa_id):
    return ServiceAgreement.unscoped.get(pk=sa_id).other_program


def test_an_operation_tells_the_level_at_once_is_extended_and_ends_in_a_penalty(sites):
    sites.travel("2015-06-11 13:40")
    sites.staff.agree("program-call", "obmc", date="2015-06-11", start="13:45", end="15:00", percent=10)
    event = OtherEvent.unscoped.get()
    assert event.hours == "14:00–15:00 PT"
    assert "at or under 4,500 kW" in sites.mail("owner@example.com")[-1].body
    assert "Keep the circuit at or under 4,500 kW" in (home := words(sites.owner.open("home")))
    assert "No need to cut" not in home

    sites.travel("2015-06-11 14:59")
    assert "already runs until 15:00" in words(sites.staff.agree("program-extend", event.pk, end="15:00"))
    sites.staff.agree("program-extend", event.pk, end="15:30")
    sites.travel("2015-06-11 15:30")
    assert "has not ended can be extended" in words(sites.staff.agree("program-extend", event.pk, end="16:00"))

    load_halves(sites, CIRCUIT, THURSDAY, "14:00", [4700, 4480, 4800])
    said = words(sites.owner.open("program-event", event.pk))
    assert "A penalty of $1,500.00, and a failure" in said
    assert "14:30–15:00 Within the level" in said
    sites.staff.agree("program-correct", event.pk, start="14:00", end="15:30", percent=5, reason="It was 5%.")
    assert amounts(sites) == ["-150.00"]


def test_an_operation_past_midnight_is_two_and_fails_once(sites):
    call(sites, "OBMC", start=23, end=1, percent=10)
    sites.travel("2015-06-13 09:00")
    sites.load({CIRCUIT: 5000}, "2015-06-11", "2015-06-12")
    assert [(each.span.minutes, each.amount, each.failed) for each in outcomes(sites)] == [
        (60, -3000, True),
        (60, -3000, False),
    ]
    assert elections.failed_twice(sites.by) == {}


def test_a_second_failure_ends_the_plan_once_staff_confirm_and_that_can_be_voided(sites):
    for day in (THURSDAY, THURSDAY + DAY):
        call(sites, "OBMC", day, 14, 15, percent=5)
    assert sites.staff.open("obmc-end", CIRCUIT).status_code == 422
    sites.travel("2015-06-15 09:00")
    sites.load({CIRCUIT: 5000}, "2015-06-11", "2015-06-12")
    assert f"End the OBMC plan of SA {CIRCUIT}" in words(sites.staff.open("home"))
    assert "may apply again from June 16, 2020" in words(sites.staff.agree("obmc-end", CIRCUIT, reason="Two failures."))
    sites.travel("2015-06-17 09:00")
    assert "It may apply from June 16, 2020" in words(sites.owner.agree("program-join", CIRCUIT, "obmc", **PLAN))
    assert (program_of(CIRCUIT), amounts(sites)) == ("", ["-1500.00", "-1500.00"])
    sites.staff.agree("application-void", Application.unscoped.get().pk, reason="The meter was faulty.")
    assert program_of(CIRCUIT) == "OBMC"


@pytest.mark.parametrize(("ahead", "taken"), [(7, True), (6, False), (1, False), (0, True), (-1, True), (-2, False)])
def test_a_day_is_left_out_a_week_ahead_or_within_a_day(sites, ahead, taken):
    sites.owner.agree("obmc-day", CIRCUIT, day=sites.by.today + ahead * DAY)
    assert LeftOutDay.unscoped.exists() == taken


def test_a_year_has_ten_days_named_ahead_and_two_afterwards(sites):
    sa, today = ServiceAgreement.unscoped.get(pk=CIRCUIT), sites.by.today
    for ahead in (*range(7, 17), 0, -1):
        elections.leave_out(sa, today + ahead * DAY, sites.by)
    with pytest.raises(Refusal, match="2015 has no more"):
        elections.leave_out(sa, today + 20 * DAY, sites.by)
    assert "left out" in elections.leave_out(sa, date(2016, 1, 4), sites.by)


def test_a_day_left_out_leaves_the_baseline_until_it_is_put_back(sites):
    sites.load({CIRCUIT: 4000}, "2015-06-09")
    event = call(sites, "OBMC", percent=10)
    assert "under 4,410 kW" in words(sites.owner.open("program-event", event.pk))
    sites.owner.agree("obmc-day", CIRCUIT, day="2015-06-09")
    said = words(sites.owner.open("program-event", event.pk))
    assert ("under 4,500 kW" in said, "Left out by its OBMC plan" in said) == (True, True)
    sites.travel("2015-06-11 09:00")
    pk = LeftOutDay.unscoped.get().pk
    assert "only until the day after" in words(sites.owner.open("obmc-day-back", pk))
    sites.staff.agree("obmc-day-back", pk, reason="Named in error.")
    assert "under 4,410 kW" in words(sites.owner.open("program-event", event.pk))


@pytest.mark.parametrize(("now", "kept"), [("2016-03-15 23:59", "OBMC"), ("2016-03-16 00:00", "")])
def test_a_plan_is_updated_by_march_15_or_it_ends(sites, now, kept):
    Election.unscoped.filter(sa=CIRCUIT).update(last_day=date(2016, 3, 15))
    sites.travel(now)
    sites.owner.agree("program-elect", CIRCUIT, "obmc", **PLAN)
    sites.travel("2016-03-20 09:00")
    said = words(sites.owner.open("sa-programs", CIRCUIT))
    assert (program_of(CIRCUIT), "runs through Mar 15, 2017" in said) == (kept, bool(kept))


def test_staff_void_a_lapse_and_record_the_update_that_came_on_paper(sites):
    Election.unscoped.filter(sa=CIRCUIT).update(last_day=date(2016, 3, 15))
    sites.travel("2016-03-20 09:00")
    sites.staff.open("home")
    sites.staff.agree("application-void", Application.unscoped.get(kind="lapse").pk, reason="It came by post.")
    assert "Go on only if" in words(sites.staff.preview("program-elect", CIRCUIT, "obmc", **PLAN))
    assert "runs through Mar 15, 2017" in words(sites.staff.agree("program-elect", CIRCUIT, "obmc", **PLAN))
    assert program_of(CIRCUIT) == "OBMC"


def test_peakchoice_pays_what_was_confirmed_at_the_rate_of_the_notice(sites):
    sites.load({OFFICE: 500}, "2015-05-25", "2015-06-09", hours={14: 520, 15: 480, 16: 460})
    sites.staff.agree("program-call", "peakchoice", date="2015-06-11", start="13:30", end="16:30")
    event = OtherEvent.unscoped.get()
    assert "100 kW at most" in words(sites.owner.agree("bid", event.pk, OFFICE, kw="100.001"))
    sites.travel("2015-06-11 13:29:59")
    assert "Confirmed: cut 100 kW" in words(sites.owner.agree("bid", event.pk, OFFICE, kw="100"))
    sites.travel("2015-06-11 13:30")
    assert "closed when the event started" in words(sites.owner.agree("bid", event.pk, OFFICE, kw="50"))
    sites.travel("2015-06-12 09:00")
    load_halves(sites, OFFICE, THURSDAY, "13:30", [340, 340, 430, 430, 425, 425])
    assert (amounts(sites), Bid.unscoped.count()) == (["132.00"], 1)


@pytest.mark.parametrize(("now", "asked"), [("09:30", False), ("09:30:01", True)])
def test_staff_are_asked_when_the_notice_is_shorter_than_was_elected(sites, now, asked):
    sites.travel(f"2015-06-11 {now}")
    page = sites.staff.preview("program-call", "peakchoice", date="2015-06-11", start="14:00", end="16:00")
    assert ("elected more notice" in words(page)) == asked


@pytest.mark.parametrize(
    ("day", "taken"), [("2015-10-31", False), ("2015-11-01", True), ("2016-03-31", True), ("2016-04-01", False)]
)
def test_peakchoices_options_change_from_november_to_march(sites, day, taken):
    sites.travel(f"{day} 09:00")
    sites.owner.agree("program-elect", OFFICE, "peakchoice", notice="30m", kw="100")
    assert Election.unscoped.filter(notice="30m").exists() == taken


def test_staff_correct_an_election_for_all_its_days_and_void_the_correction(sites):
    sites.staff.agree("election-correct", OFFICE, "peakchoice", notice="2d", kw="100", reason="Mistyped.")
    assert "100 kW on a notice of two days" in words(sites.owner.open("sa-programs", OFFICE))
    sites.staff.agree("election-void", Election.unscoped.get(notice="2d").pk, reason="It was right.")
    assert "100 kW on a notice of 4.5 hours" in words(sites.owner.open("sa-programs", OFFICE))


def test_an_operation_past_midnight_is_extended_from_either_day_and_its_second_day_is_not_forgotten(sites):
    called = sites.staff.agree("program-call", "obmc", date="2015-06-11", start="22:00", end="01:00", percent=10)
    assert "24:00 PT and OBMC operation, 10%, on June 12, 2015, 00:00–01:00 PT" in words(called)
    first = OtherEvent.unscoped.get(day=THURSDAY)
    assert "already runs until Jun 12, 2015, 01:00" in words(sites.staff.agree("program-extend", first.pk, end="00:30"))
    sites.staff.agree("program-extend", first.pk, end="02:00")
    assert [each.hours for each in OtherEvent.unscoped.order_by("day")] == ["22:00–24:00 PT", "00:00–02:00 PT"]

    rest = "After midnight it goes on as the OBMC operation, 10%, on June 12, 2015, 00:00–02:00 PT"
    assert rest in words(sites.staff.open("other-event-remove", first.pk))
    for start, end, percent, asked in (
        ("22:00", "23:00", 10, True),
        ("22:00", "24:00", 5, True),
        ("22:30", "24:00", 10, False),
    ):
        page = sites.staff.preview(
            "program-correct", first.pk, start=start, end=end, percent=percent, reason="Mistyped."
        )
        assert (rest in words(page)) == asked


@pytest.mark.parametrize(
    ("now", "start", "asked"),
    [("13:30", "13:45", False), ("13:31", "13:45", True), ("18:00", "13:15", False), ("18:00", "13:00", True)],
)
def test_staff_are_asked_before_a_correction_starts_an_operation_inside_its_notice(sites, now, start, asked):
    sites.travel("2015-06-11 13:00")
    event = call(sites, "OBMC", percent=10)
    sites.travel(f"2015-06-11 {now}")
    page = sites.staff.preview("program-correct", event.pk, start=start, end="18:00", percent=10, reason="Mistyped.")
    assert ("it could start no sooner than" in words(page), "is corrected" in words(page)) == (asked, True)


def test_a_customer_that_has_confirmed_is_not_asked_to_when_the_event_is_corrected(sites):
    event = call(sites, "PEAKCHOICE")
    sites.owner.agree("bid", event.pk, OFFICE, kw="80")
    sites.staff.agree("program-correct", event.pk, start="15:00", end="18:00", reason="Later.")
    told = sites.mail("owner@example.com")[-1].body
    assert ("has confirmed 80 kW, and that stands" in told, "only if you confirm" in told) == (True, False)


@pytest.mark.parametrize(("now", "verb"), [("13:59", "Cancel"), ("18:00", "Void")])
def test_the_page_that_takes_an_event_back_names_it_as_its_own_page_does(sites, now, verb):
    event = call(sites, "OBMC", percent=10)
    sites.travel(f"2015-06-11 {now}")
    said = words(sites.staff.open("other-event-remove", event.pk))
    assert (f"{verb} the OBMC operation, 10%, on June 11, 2015" in said, f"{verb} it" in said) == (True, True)
