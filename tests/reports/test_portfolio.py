"""The portfolio's records, and an aggregator's page for each customer."""

import csv
import io
from datetime import date
from decimal import Decimal

import pytest
from pypdf import PdfReader

from enrollment.models import CustomerContact
from reports import customers
from reports.exports.customer_report import report_pdf
from reports.models import PublishedPart
from reports.services import splitting
from tariff.months import DAY, Month
from tariff.performance import SiteDay
from tests.support.pdfs import text_of
from tests.support.world import PLANT, PUMP, STORE, body, words


def test_each_site_has_its_usual_load_expected_kw_and_record(settled):
    page = settled.viewer.open("portfolio")
    assert f"Plant {PLANT} Acme PGF1 In portfolio from Apr 1, 2015 600 100 70% $1,615" in words(page)
    assert 'aria-label="Event by event: 70%"' in page.content.decode()
    header, first, *_ = csv.reader(
        io.StringIO(body(settled.viewer.open("portfolio", download="csv")).decode("utf-8-sig"))
    )
    assert header[:7] == ["SA number", "Site", "Customer", "Zone", "Effective from", "Last day", "Status"]
    assert first[7:] == ["400.000", "100.000", "0.9000", "1082.80"]


@pytest.mark.parametrize(
    ("sort", "order"),
    [
        ("-cost", [PLANT, STORE, PUMP]),
        ("cost", [STORE, PLANT, PUMP]),
        ("ratio", [PLANT, STORE, PUMP]),
        ("usual_wh", [PUMP, STORE, PLANT]),
    ],
)
def test_it_sorts_by_what_is_worked_out_with_blanks_last(settled, sort, order):
    assert sorted(order, key=words(settled.viewer.open("portfolio", sort=sort)).index) == order


def test_a_customers_page_and_report_have_its_record_and_shares(settled):
    splitting.set_shares(settled.alder, {settled.acme.pk: Decimal(50)}, settled.by)
    splitting.publish(settled.issue(), settled.by)
    assert "Acme 2 80% $2,697 50% Oak 1" in words(settled.viewer.open("own-customers"))
    page = words(settled.viewer.open("own-customer", settled.acme.pk))
    assert "Delivered 80% over 1 event" in page
    assert "Its share: 50% Set and publish shares July 2015, as published $855.55" in page
    report = text_of(body(settled.viewer.open("own-customer", settled.acme.pk, download="pdf")))
    assert "Nearly met it: 80% over 1 event in 2015" in report
    assert "$855.55" in report
    assert not any(secret in report for secret in ("1,711", "2,697", "1,615", PUMP, "PGF1"))
    assert "$855.55 in 2015" in words(settled.owner.open("home"))


def test_the_report_of_a_large_customer_is_still_one_page(world):
    sites = [type("Held", (), {"sa_id": f"02{n:08}", "site": "A long name " * 16}) for n in range(60)]
    days = [
        SiteDay(s.sa_id, date(2015, 6, 1) + n * DAY, "", 9000, 0, -5000, False, 0) for s in sites for n in range(60)
    ]
    parts = [PublishedPart(month=Month(2015, 5) + n, delivered_wh=1, amount=1) for n in range(12)]
    report = customers.Report(1, "A long name " * 16, sites, days, None, parts)
    assert len(PdfReader(io.BytesIO(report_pdf(report, world.alder, date(2015, 9, 1)))).pages) == 1


def test_an_aggregator_learns_nothing_of_the_buyer_of_a_site_that_it_held(settled):
    settled.edit_sa(PUMP, customer="Pine")
    assert settled.viewer.open("own-customer", settled.pine.pk).status_code == 404
    for page in (settled.viewer.open("own-customers"), settled.viewer.open("portfolio", show="all")):
        assert "Pine" not in words(page)
        assert "Oak" in words(page)


def test_contacts_are_added_once_edited_and_removed_with_their_details_kept(world):
    contact = {"name": "Night desk", "phone": "555-0101"}
    assert "Night desk 555-0101" in words(world.manager.send("contact-new", world.acme.pk, **contact))
    assert "already has this contact" in words(world.manager.send("contact-new", world.acme.pk, **contact))
    pk = CustomerContact.unscoped.get().pk
    world.manager.send("contact-edit", pk, name="Night desk", phone="555-0102")
    assert "Night desk, 555-0102" in words(world.manager.open("contact-remove", pk))
    world.manager.send("contact-remove", pk)
    assert world.manager.send("contact-remove", pk).status_code == 404
    assert "It was: Night desk, 555-0101" in words(world.viewer.open("audit-log"))
    assert "Night desk" not in words(world.owner.open("audit-log"))
