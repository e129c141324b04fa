import json
from decimal import Decimal
from itertools import groupby

import pytest
from django.core.management import CommandError

from core import inputs
from core.models import AuditEntry, Job
from enrollment.models import ServiceAgreement
from metering.models import ExPostPrice
from portal import sweep
from reports import missing
from reports.models import LedgerEntry, Statement
from reports.services import settling
from reports.working import settlement_of
from tests.support.pdfs import text_of
from tests.support.world import AUGUST, EVENT_DAY, JULY, PLANT, STORE, body, command, hidden, words

TOTAL = Decimal("2491.10")  # the worked example's $1,711.10, and the pump's 50 kW × $15.60 for never being called


def revisions():
    return [
        (s["aggregator"], s["revision"], s["total"], s["difference"])
        for s in json.loads(command("statements", JULY, "--format", "json"))
    ]


def close(world, **fields):
    page = world.staff.send(
        "close-month", JULY, reviewed=hidden(world.staff.open("close-month", JULY), "reviewed"), **fields
    )
    world.work()
    return page


def test_the_estimate_counts_an_event_once_it_has_ended(july):
    july.call()
    july.travel("2015-07-15 15:59")
    assert "Total $4,368.00" in words(july.viewer.open("month-statement", "ALDER", JULY))
    july.travel("2015-07-15 16:00")
    assert "Provisional: data is missing" in words(july.viewer.open("month-statement", "ALDER", JULY))


def test_a_large_estimate_is_marked_stale_until_its_job_has_run(settled, monkeypatch):
    monkeypatch.setattr(settling, "SETTLED_AT_ONCE_SAS", 0)
    settled.viewer.open("month-statement", "ALDER", JULY)
    settled.load({STORE: 400}, EVENT_DAY, hours={10: 440, 11: 440, 12: 440, 14: 320, 15: 320})
    for _ in range(2):
        page = words(settled.viewer.open("month-statement", "ALDER", JULY))
    assert ("Stale" in page, "$2,491.10" in page, Job.unscoped.count()) == (True, True, 1)
    settled.work()
    page = words(settled.viewer.open("month-statement", "ALDER", JULY))
    assert ("Stale" in page, "$2,491.10" in page) == (False, False)


def test_the_sweep_refreshes_estimates_with_a_job_for_each_aggregator(settled, monkeypatch):
    monkeypatch.setattr("core.queue.send", lambda *args: None)
    sweep.sweep()
    assert Job.unscoped.count() == 2
    settled.work()
    assert settling.latest(settled.alder, JULY).total == TOTAL
    sweep.sweep()
    assert Job.unscoped.count() == 2


def test_staff_close_the_month_and_each_statement_is_issued_once(settled):
    assert "Nothing. Every event" in words(settled.staff.open("close-month", JULY))
    close(settled)
    command("settle", JULY, "--issue")
    assert revisions() == [("ALDER", 1, "2491.10", "2491.10"), ("BIRCH", 1, "1444.80", "1444.80")]
    assert "$2,491.10" in settled.mail("viewer@example.com")[-1].body
    assert LedgerEntry.unscoped.count() == 2


def test_a_month_is_issued_only_after_it_has_ended(settled):
    settled.travel("2015-07-31 23:59:59")
    with pytest.raises(CommandError, match="has not ended"):
        command("settle", JULY, "--issue")
    settled.travel("2015-08-01 00:00")
    assert settled.issue().total == TOTAL


def test_what_a_statement_lacks_is_listed_by_day_across_its_lines(july):
    for day, option in ((15, "day-of"), (16, "day-ahead"), (17, "day-of")):
        july.call(EVENT_DAY.replace(day=day), option=option)
    july.travel("2015-08-03 09:00")
    lacks = missing.lacks(settling.refresh(july.alder, JULY, july.by))
    assert [day for day, _ in groupby(lack.what[:6] for lack in lacks)] == ["Jul 15", "Jul 16", "Jul 17"]


def test_a_provisional_statement_takes_a_recorded_decision_and_later_becomes_final(settled):
    price = ExPostPrice.objects.latest("start")
    ExPostPrice.objects.filter(pk=price.pk).delete()
    assert "Jul 15, 2015: the ex-post price at 15:00" in words(settled.staff.open("close-month", JULY))
    with pytest.raises(CommandError, match=r"ALDER is provisional \(missing_ex_post_price\)"):
        command("settle", JULY, "--issue")
    assert "required" in words(close(settled))
    assert revisions() == []
    close(settled, provisional_reason="CAISO is late.")
    assert "CAISO is late." in AuditEntry.unscoped.get(action="Statement issued", aggregator=settled.alder).summary
    settled.staff.agree("day-prices", EVENT_DAY, gas="4", hour_14="100", hour_15="100", reason="It came.")
    final = settled.issue()
    assert (final.revision, final.status, final.difference) == (2, "Issued", Decimal("-1.60"))
    assert "the ex-post price for Jul 15, 2015 15:00 went from none to $100" in final.causes[0]


def test_what_is_issued_is_what_staff_reviewed(settled):
    reviewed = hidden(settled.staff.open("close-month", JULY), "reviewed")
    settled.load({PLANT: 1}, EVENT_DAY)
    settled.staff.send("close-month", JULY, reviewed=reviewed)
    settled.work()
    assert revisions() == []
    assert "Review it again" in Job.unscoped.latest("pk").problems[0]["message"]


def test_a_correction_makes_a_revision_with_its_difference_and_cause_and_the_first_keeps_its_working(settled):
    first = settled.issue()
    settled.load({PLANT: 600}, EVENT_DAY, hours={14: 500, 15: 460})
    settled.load({STORE: 1}, "2015-07-20")
    assert "now works out to $4,464.50" in words(settled.viewer.open("month-statement", "ALDER", JULY))
    second = settled.issue()
    assert revisions() == [
        ("ALDER", 1, "2491.10", "2491.10"),
        ("ALDER", 2, "4464.50", "1973.40"),
        ("BIRCH", 1, "1444.80", "1444.80"),
    ]
    assert second.causes == [
        "PGF1 day-of 1-4, from $1,711.10 to $3,684.50:"
        f" on Jul 15, 2015 the load of Plant (SA {PLANT}) went from 530 kW to 480 kW."
    ]
    assert "Revision 2 has replaced this one" in words(settled.viewer.open(first.get_absolute_url()))
    old_readings = words(settled.viewer.open("sa-day", PLANT, EVENT_DAY, as_of=first.inputs_version))
    assert ("15:00 PDT 140.000" in old_readings, "They have changed since" in old_readings) == (True, True)


def test_a_later_change_in_the_register_moves_no_money(settled):
    ServiceAgreement.unscoped.filter(pk=PLANT).update(service_type="bundled", load_zone="PGEB")
    inputs.changed()
    assert settled.issue().total == TOTAL


def test_the_stored_working_is_the_computed_one(settled):
    stored, computed = settlement_of(settled.issue()), settling.compute(settled.alder, JULY, settled.now)
    assert (stored.lines, stored.rules) == (computed.lines, computed.rules)
    for key, group in computed.baselines.items():
        assert all((array == vars(stored.baselines[key])[name]).all() for name, array in vars(group).items())


def test_each_step_down_shows_its_formula_and_its_sheet(settled):
    line = settled.issue().lines.get(number=2)
    pages = {
        line.get_absolute_url(): [
            "200 kW × $17.94/kW ÷ 2 event hours $1,794.0000 Advice 4332-E, sheets 6 and 7",
            "$1,883.70 − $179.40 + $6.80",
        ],
        line.url("statement-event", EVENT_DAY): ["14:00 1,000.000 1,040.000 820.000 840.000"],
        line.url("statement-hour", EVENT_DAY, 15): [
            "100 kW delivered ÷ 200 kW nominated",
            "0.00 ≤ r < 0.60 gives r − 0.60",
            "D × P = 60 × 0.06, less (N − D) = 40 × 0.1",
            "sheet 8",
        ],
        line.url("statement-sa", EVENT_DAY, STORE): [
            "1,320.000 kWh that day ÷ 1,200 kWh of baseline 1.1000",
            "Sun, Jul 12, 2015 Skipped: Weekend",
            "Adjusted: × 1.1000 440.000",
        ],
    }
    for url, sayings in pages.items():
        page = words(settled.viewer.open(url))
        assert [said for said in sayings if said not in page] == []


def test_the_customer_sees_its_own_chart_and_nothing_of_the_group_or_the_money(settled):
    settled.issue()
    page = settled.owner.open("sa-event", STORE, EVENT_DAY)
    names = {label.text for label in page.context["chart"].figure.layout.annotations}
    assert names == {f"<b>{name}</b>" for name in ("Before adjustment", "Baseline", "Load", "Target", "Similar days")}
    assert "It cut 90 of 100 kW: 90% Nearly met it" in words(page)
    assert "14:00 400.000 440.000 320.000 340.000" in words(page)
    assert not any(secret in page.content.decode() for secret in ("$", PLANT, "PGF1 day-of", "/statements/"))


def test_performance_puts_the_worst_first_with_what_it_cost(settled):
    page = words(settled.viewer.open(settled.issue().url("statement-performance")))
    assert (
        f"Plant {PLANT} PGF1 day-of 1-4 100 70 60 $1,614.60 Store {STORE} PGF1 day-of 1-4 100 90 40 $1,082.80" in page
    )
    assert "Jul 15, 2015 15:00 0.5000 −0.1000" in page


def test_performance_names_each_site_on_a_later_page_and_in_a_long_download(settled, monkeypatch):
    monkeypatch.setattr("reports.views.performance.PAGE_ROWS", 1)
    url = settled.issue().url("statement-performance")
    assert f"Store {STORE} PGF1 day-of 1-4" in words(settled.viewer.open(f"{url}?page=2"))
    rows = body(settled.viewer.open(f"{url}?download=csv")).decode().splitlines()[1:]
    assert [(row.split(",")[0], row.split(",")[-1]) for row in rows] == [(PLANT, "Plant"), (STORE, "Store")]


def test_each_revision_and_the_estimate_have_their_own_performance(settled):
    first = settled.issue().url("statement-performance")
    before = f"{PLANT} PGF1 day-of 1-4 100 70 60"
    after = f"{PLANT} PGF1 day-of 1-4 100 120 0"
    assert before in words(settled.viewer.open(first))
    settled.load({PLANT: 600}, EVENT_DAY, hours={14: 500, 15: 460})
    assert after in words(
        settled.viewer.open(settling.refresh(settled.alder, JULY, settled.by).url("statement-performance"))
    )
    assert after in words(settled.viewer.open(settled.issue().url("statement-performance")))
    assert before in words(settled.viewer.open(first))


def test_event_days_are_those_of_the_aggregators_asked_for(settled):
    alder, birch = (settled.alder.pk, JULY), (settled.birch.pk, JULY)
    assert settling.event_days([JULY], settled.now) == {alder: [EVENT_DAY], birch: [EVENT_DAY]}
    assert settling.event_days([JULY], settled.now, [settled.birch.pk]) == {birch: [EVENT_DAY]}


def test_the_season_is_the_aggregators_own_and_for_staff_everyones(settled):
    assert "Jul 250 200 160" in words(settled.viewer.open("season"))
    assert "Jul 330 280 240" in words(settled.staff.open("season"))


def test_other_rule_sets_side_by_side_where_they_offer_the_option(settled):
    page = words(settled.viewer.open(settled.issue().url("statement-what-if")))
    assert "PGF1 day-of 1-4 Not offered" in page
    assert page.endswith("$2,491.10 Sign in Close")
    before = Statement.unscoped.count(), AuditEntry.unscoped.count()
    (statement, _) = json.loads(command("settle", JULY, "--rules", "2006", "--format", "json"))["statements"]
    assert (statement["total"], [n["total"] for n in statement["nominations"]]) == (None, ["780.00", None])
    assert "no price" in statement["nominations"][1]["no_price"]
    assert (Statement.unscoped.count(), AuditEntry.unscoped.count()) == before


def test_pdf_and_csv(settled):
    url = settled.issue().get_absolute_url()
    text = text_of(settled.viewer.open(url, download="pdf").content)
    assert all(
        said in text
        for said in ("July 2015, revision 1", "Total: $2,491.10", "1,040.000 940.000 100.000 0.5000", "Sep 29, 2015")
    )
    assert body(settled.viewer.open(url, download="csv")).decode("utf-8-sig") == command(
        "settle", JULY, "--aggregator", "alder", "--format", "csv"
    )
    assert (
        "15:00:00-07:00,1040.000,940.000,100.000,0.5000,-0.100000,-179.400000,-0.400000"
        in body(settled.viewer.open(url, download="hours")).decode()
    )


def test_a_month_with_no_nomination_has_no_statement(settled):
    assert json.loads(command("settle", AUGUST, "--format", "json"))["statements"] == []
    assert settled.viewer.open("month-statement", "ALDER", AUGUST).status_code == 404


def test_data_quality_puts_threats_to_events_and_baselines_first(july):
    july.call()
    july.travel("2015-07-17 09:00")
    shaped = {hour: 400 + hour for hour in range(24)}
    july.load({STORE: 0}, "2015-05-18", "2015-07-12", hours=shaped)
    july.load({STORE: 0}, "2015-07-11", hours=shaped | {3: 5000})
    july.load({STORE: 400}, "2015-07-13")
    july.load({STORE: 0}, "2015-07-14", "2015-07-16", hours=shaped | {15: None})
    page = words(july.viewer.open("data-quality", q=STORE))
    assert (
        f"An event Store {STORE} Gap Jul 14, 2015 Jul 16, 2015 Hours missing: 3. "
        f"A baseline Store {STORE} Flat line Jul 13, 2015 Jul 13, 2015 Every hour reads 400.0 kWh. "
        f"— Store {STORE} Spike Jul 11, 2015 Jul 11, 2015 5,000.0 kWh at 03:00"
    ) in page
    assert f"Store {STORE} Spike" in words(july.viewer.open("data-quality", kind="Spike"))
    assert "Spike Jul" not in words(july.viewer.open("data-quality", q="plant"))
    assert f"Store {STORE} Spike" in words(july.viewer.open("data-quality", q="store"))
    assert STORE not in words(july.rival.open("data-quality"))


def test_a_month_with_no_price_for_capacity_says_so(july):
    assert "capacity price for" not in words(july.viewer.open("/statements/ALDER/2015-07/"))
    july.travel("2016-04-20 09:00")
    july.load({STORE: 400}, "2016-03-28", "2016-04-19")
    july.nominate({STORE: 100}, month=JULY + 10)
    july.travel("2016-05-02 09:00")
    assert "capacity price for May 2016 is $0" in words(july.viewer.open("/statements/ALDER/2016-05/"))
