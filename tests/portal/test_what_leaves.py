"""Documents, feeds, answers and mail, as other people's programs meet them."""

import fastexcel
import icalendar
import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db import connection
from lxml import etree

from core import pdf
from core.models import Installation
from core.tables import rows, writing
from nominations.services import event_notices
from portal import addresses
from tests.support.pdfs import text_of
from tests.support.processes import Installation as Process
from tests.support.world import JULY, STORE, Visitor, body, upload, words


def test_a_pdf_prints_accented_names_and_names_a_character_that_it_lacks():
    document = pdf.Document("Nguyễn", "Dvořák")
    document.table([["Łukasz"], ["Nguye\u0302\u0303n 李"]], [1])
    text = text_of(document.content())
    assert all(name in text for name in ("Dvořák", "Łukasz", "Nguyễn [U+674E]"))


def test_the_password_reset_mail_names_the_portal(world):
    Visitor().send("account_reset_password", email="manager@example.com")
    assert world.mail("manager@example.com")[-1].body.startswith("Hello from the CBP Portal!")


@pytest.mark.parametrize(
    ("url", "port", "implicit"),
    [("smtps://u:p@h:465", 465, True), ("smtps://u:p@h:587", 587, False), ("smtp+tls://h", 587, False)],
)
def test_tls_is_implicit_on_its_own_port(url, port, implicit):
    found = addresses.mail_settings(url)
    assert (found["EMAIL_PORT"], bool(found.get("EMAIL_USE_SSL")), found["EMAIL_USE_TLS"]) == (
        port,
        implicit,
        not implicit,
    )


@pytest.mark.parametrize(
    "url", ["smtp://u:hunter2/x@h:25", "smtp://u:12#hunter2@h", "u:hunter2@h", "smtp://u:[hunter2@h"]
)
def test_a_malformed_mail_address_is_refused_without_its_password(url):
    with pytest.raises(ImproperlyConfigured, match="EMAIL_URL cannot be read") as error:
        addresses.mail_settings(url)
    assert "hunter2" not in str(error.value)


def test_commands_say_that_in_one_line_and_take_any_secret_key(tmp_path):
    said = Process(tmp_path, EMAIL_URL="smtp://u:hunter2/x@h").manage("migrate", check=False).stderr
    assert (said.count("\n"), "hunter2" in said, "EMAIL_URL" in said) == (1, False, True)
    code = "from django.conf import settings; print(settings.SECRET_KEY)"
    assert Process(tmp_path, CBP_SECRET_KEY="$abc").manage("shell", "--no-imports", "-c", code).stdout == "$abc\n"


def test_calendar_entries_are_this_installations_but_for_those_issued_before(july):
    def uids():
        return {
            str(entry["uid"]) for entry in icalendar.Calendar.from_ical(Visitor().open("feed", token).content).events
        }

    token, event = event_notices.new_feed(july.manager.user, july.by), july.call()
    assert all(str(Installation.this().key) in uid for uid in uids())
    Installation.objects.update(last_event_without_key=event.pk, last_year_without_key=2015)
    assert {f"event-{event.pk}@cbp-portal", "payment_due-2015-07@cbp-portal"} <= uids()
    assert "payment_due-2016-07@cbp-portal" not in uids()


def test_the_green_button_feed_has_an_author(metered):
    feed = etree.fromstring(body(metered.owner.open("sa-readings", STORE, download="xml")))
    assert feed.findtext("{*}author/{*}name") == "CBP Portal"


def test_a_workbook_loses_no_row_and_marks_text_that_it_cuts(monkeypatch):
    monkeypatch.setattr(writing, "SHEET_ROWS", 3)
    book = fastexcel.read_excel(writing.xlsx_bytes(["text"], [["a"], ["b"], ["c"], ["d"], ["😀" * 20_000]]))
    texts = [text for name in book.sheet_names for text in book.load_sheet(name).to_polars()["text"]]
    assert texts[:4] == list("abcd")
    assert texts[4].endswith("3,667 more characters do not fit in a cell. The CSV download has them.]")


def test_a_statement_too_long_for_a_workbook_says_so(settled, monkeypatch):
    monkeypatch.setattr(writing, "SHEET_ROWS", 10)
    settled.issue()
    assert "Download it as CSV" in words(settled.manager.open("statement", "ALDER", JULY, 1, download="xlsx"))


@pytest.mark.parametrize(
    ("method", "path", "status", "header"),
    [
        ("GET", "events", 401, "WWW-Authenticate"),
        ("DELETE", "events", 405, "Allow"),
        ("POST", "no/such", 404, ""),
        ("GET", "", 404, ""),
    ],
)
def test_every_error_of_the_api_is_json(db, method, path, status, header):
    answer = Visitor(enforce_csrf_checks=True).generic(method, f"/api/v1/{path}")
    assert (answer.status_code, bool(answer.json()["problems"])) == (status, True)
    assert not header or answer[header]


@pytest.mark.parametrize(
    "page", ["register-upload", "gas-upload", "ex-post-upload", "events-upload", "trades-upload", "other-events-upload"]
)
def test_a_preview_parses_before_it_takes_the_write_lock(empty, monkeypatch, page):
    depths, grids, outside = [], rows.grids, len(connection.savepoint_ids)
    template = body(empty.staff.open(page, template="csv"))
    monkeypatch.setattr(rows, "grids", lambda file: depths.append(len(connection.savepoint_ids)) or grids(file))
    empty.staff.send(page, file=upload(template))
    assert depths == [outside]
