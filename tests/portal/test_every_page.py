"""What must hold on all pages alike."""

import csv
import io
import re
import zipfile

import icalendar
import pytest
from django.core import mail as django_mail
from django.db import connection
from django.test.utils import CaptureQueriesContext

from core import mail
from core.locks import rehearsal
from core.models import Party
from enrollment.models import ServiceAgreement
from nominations.models import Nomination
from nominations.services import event_notices
from tests.support.furniture import furnish
from tests.support.paths import ROOT
from tests.support.pdfs import text_of
from tests.support.routes import ROUTES
from tests.support.world import EVENT_DAY, Visitor, body

HOSTILE = '=1+1 <b onmouseover="x">&</script>\r\nBcc: spy@example.com'


def visits(world, paths, people=("staff", "manager", "owner")):
    for person in people:
        yield from (
            (getattr(world, person), name, paths[name]) for name, (allowed, _) in ROUTES.items() if person in allowed
        )


@pytest.mark.slow
@pytest.mark.on_postgres
def test_a_hostile_name_stays_text_everywhere(july, settings):
    settings.SENDS_MAIL = True
    for party in Party.unscoped.all():
        Party.unscoped.filter(pk=party.pk).update(name=f"{HOSTILE}{party.pk}")
    ServiceAgreement.unscoped.update(site_name=HOSTILE, address=HOSTILE, supplier=HOSTILE)
    for nomination in Nomination.unscoped.all():
        Nomination.unscoped.filter(pk=nomination.pk).update(name=f"{HOSTILE}{nomination.option}")
    july.alder.refresh_from_db()
    july.live_july()
    paths, shown = furnish(july, HOSTILE), set()
    for visitor, name, path in visits(july, paths):
        for download in ("", "csv", "xlsx") if name != "statement" else ("", "csv", "xlsx", "hours", "pdf"):
            response = visitor.get(path, {"download": download, "q": "b"} if download else {})
            content, kind = body(response), response.get("Content-Type", "").partition(";")[0]
            if kind == "text/html":
                assert b"<b onmouseover" not in content, name
                assert not re.search(rb"u003[cC]b onmouseover", content), f"{name} gives Plotly a tag"
            elif kind == "text/csv":
                assert not any(
                    cell.startswith("=") for row in csv.reader(io.StringIO(content.decode("utf-8-sig"))) for cell in row
                ), name
            elif kind.endswith("sheet"):
                with zipfile.ZipFile(io.BytesIO(content)) as book:
                    assert not any(b"<f>1+1" in book.read(member) for member in book.namelist()), name
            elif kind == "application/pdf":
                assert '<b onmouseover="x">&</script>' in text_of(content), name
            if b"onmouseover" in content or kind == "application/pdf":
                shown.add(kind)
            if download and kind == "text/html":
                break
    assert shown >= {"text/html", "text/csv", "application/pdf"}

    feed = Visitor().open("feed", event_notices.new_feed(july.manager.user, july.by)).content
    assert "onmouseover" in icalendar.Calendar.from_ical(feed).walk("VEVENT")[0]["description"]
    assert b"\nBcc" not in feed
    mail.deliver_due()
    assert any("onmouseover" in sent.subject for sent in django_mail.outbox)
    assert not any(sent.message()["Bcc"] for sent in django_mail.outbox)


@pytest.mark.slow
@pytest.mark.on_postgres
@pytest.mark.parametrize("now", ["2015-10-31 23:00", "2015-12-20 09:00", "2016-05-01 00:30"])
def test_every_page_works_out_of_the_season_and_on_its_first_and_last_days(settled, now):
    paths = furnish(settled)
    settled.travel(now)
    statuses = {name: visitor.get(path).status_code for visitor, name, path in visits(settled, paths)}
    assert set(statuses.values()) <= {200, 302, 405, 422}
    # Only what belongs to a month now fixed, or to a link now expired, is refused.
    expected = {
        "join",
        "sign",
        "signed",
        "advice",
        "month-advice",
        "adjustment-advice",
        "group-advice",
        "draft-upload",
        "review-draft",
        "rule-set-edit",
    }
    assert {name for name, status in statuses.items() if status == 422} <= expected


@pytest.mark.slow
@pytest.mark.on_postgres
def test_odd_query_strings_break_no_page(settled):
    paths = furnish(settled)
    names = (
        "page",
        "sort",
        "month",
        "on",
        "day",
        "until",
        "since",
        "year",
        "as_of",
        "upload",
        "party",
        "aggregator",
        "zone",
        "q",
        "sa",
        "delete",
        "group",
    )
    for value in ("9" * 30, "0001-01-01", "2999-12", "1900-01", "-x'\"%"):
        for visitor, name, path in visits(settled, paths, ("staff", "manager")):
            assert visitor.get(path, dict.fromkeys(names, value)).status_code < 500, name


@pytest.mark.slow
@pytest.mark.on_postgres
def test_no_page_of_an_aggregator_asks_more_of_the_database_as_its_portfolio_grows(metered):
    def counts():
        found = {}
        for visitor, name, path in visits(metered, paths, ["manager"]):
            visitor.get(path)
            with CaptureQueriesContext(connection) as queries:
                visitor.get(path)
            found[name] = len(queries)
        return found

    def live(extra):
        sas = {metered.sa(f"02{n:08}", metered.customer(f"Farm{n}"), metered.alder).pk: 40 for n in range(extra)}
        if sas:
            metered.load(sas, "2015-05-26", "2015-06-09")
            metered.draft(dict.fromkeys(sas, 5))
        metered.nominate_july()
        metered.travel("2015-07-01 09:00")
        metered.live_july()
        if sas:
            metered.load(sas, EVENT_DAY)
        return furnish(metered)

    with rehearsal():
        paths = live(0)
        few = counts()
    metered.travel("2015-06-10 10:00")
    paths = live(30)
    assert counts() == few


def test_no_template_has_a_line_too_long_to_read():
    lines = ((path.name, line) for path in ROOT.glob("templates/**/*.html") for line in path.read_text().splitlines())
    assert [name for name, line in lines if len(line) > 160] == []
