"""Form 79-1076, its particulars, formal letters, cancellation, paper withdrawals and suppliers' lists."""

import hashlib
from datetime import date

import pytest
from django.core import mail as django_mail

from core import mail
from core.models import Role
from enrollment import form_79_1075
from enrollment.models import (
    Aggregator,
    Agreement,
    Departure,
    Letter,
    Notice,
    ParticularsChange,
    ServiceAgreement,
    SupplierList,
)
from enrollment.services import signing
from tests.support.pdfs import text_of
from tests.support.world import MILL, PLANT, PUMP, SHED, STORE, body, hidden, upload, words

PARTICULARS = {
    "representative": "R. Example",
    "postal_address": "1 Elm Street\r\nFresno",
    "payee": "Elm Payee",
    "payee_address": "PO Box 1",
    "phone": "555-0100",
}
SIGNATURE = {"name": "A. Officer", "title": "President"}
UTILITY = {f"utility_{name}": f"Utility {name}" for name in ("name", "representative", "postal_address", "phone")}
SUPPLIER = "/suppliers/{}/?supplier=Example+Power&month=2015-06"


@pytest.fixture
def elm(world):
    world.lead = world.user("lead", Role.MANAGER, world.aggregator("ELM", agreement_effective_on=None))
    return world


def stored(code="ELM"):
    return Aggregator.unscoped.get(code=code)


def sign(world):
    return words(world.lead.send("agreement-sign", "ELM", **PARTICULARS, **SIGNATURE, officer="on"))


def countersign(world):
    pk = Agreement.unscoped.latest("pk").pk
    return words(world.staff.send("agreement-countersign", pk, **UTILITY, name="U. Officer", title="Director"))


def test_the_officer_signs_the_utility_countersigns_and_both_keep_the_pdf(elm):
    page = words(elm.lead.open("agreement-sign", "ELM"))
    assert all(heading in page for heading in ("Confidentiality", "Warranties", "within 15 days of receiving"))
    assert "now countersigns" in sign(elm)
    assert "already waits" in sign(elm)
    assert (stored().agreement_effective_on, stored().payee) == (None, "")
    assert "Countersign the agreement of Elm Co" in words(elm.staff.open("home"))
    elm.travel("2015-06-12 10:00")
    assert "Countersigned" in countersign(elm)
    assert "no longer waiting" in countersign(elm)
    assert (stored().agreement_effective_on, stored().payee) == (date(2015, 6, 12), "Elm Payee")
    agreement = Agreement.unscoped.get()
    ours, theirs = (text_of(body(each.open("agreement-pdf", agreement.pk))) for each in (elm.lead, elm.staff))
    assert ours == theirs
    assert all(said in ours for said in ("1 Elm Street", "Utility postal_address", "U. Officer", agreement.signed_hash))
    assert "already signed by both" in sign(elm)


def test_a_signature_is_taken_back_before_the_countersignature_and_voided_by_staff_after(elm):
    sign(elm)
    elm.lead.send("agreement-void", Agreement.unscoped.get().pk, reason="Wrong payee.")
    assert "no longer waiting" in countersign(elm)
    sign(elm)
    countersign(elm)
    pk = Agreement.unscoped.latest("pk").pk
    assert "submit a cancellation" in words(elm.lead.send("agreement-void", pk, reason="No."))
    assert "No agreement is in effect" in words(elm.staff.agree("agreement-void", pk, reason="Wrong company."))
    assert (stored().agreement_effective_on, stored().payee) == (None, "")


def test_without_contacts_nothing_of_a_countersignature_is_kept(elm):
    sign(elm)
    Aggregator.unscoped.filter(code="ELM").update(text_address="")
    assert "first needs an e-mail address" in countersign(elm)
    assert Agreement.unscoped.get().countersigned_on is None


@pytest.mark.parametrize(("code", "effective"), [("ELM", date(2015, 6, 1)), ("ALDER", date(2015, 3, 10))])
def test_paper_starts_an_agreement_or_is_the_copy_of_one_in_effect(elm, code, effective):
    form = PARTICULARS | SIGNATURE | {"signer_name": "A", "signer_title": "B", "effective_on": "2015-06-01"}
    assert "is not a PDF" in words(elm.staff.send("agreement-paper", code, **form, paper=upload("text", "a.pdf")))
    elm.staff.send("agreement-paper", code, **form, paper=upload("%PDF scan", "a.pdf"))
    agreement = Agreement.unscoped.get()
    assert (stored(code).agreement_effective_on, agreement.signed_hash) == (
        effective,
        hashlib.sha256(b"%PDF scan").hexdigest(),
    )
    assert body(elm.staff.open("agreement-pdf", agreement.pk)) == b"%PDF scan"
    assert "No copy signed" not in words(elm.staff.open("aggregator", code))


def test_a_change_of_payee_counts_once_staff_confirm_and_every_manager_hears_of_both(world):
    world.manager.send("particulars", "ALDER", **PARTICULARS)
    assert "already waits" in words(world.colleague.send("particulars", "ALDER", **PARTICULARS | {"payee": "Other"}))
    assert stored("ALDER").payee == ""
    assert "asks for this change" in world.mail("colleague@example.com")[-1].body
    pk = ParticularsChange.unscoped.get().pk
    world.staff.send("particulars-confirm", pk, checked="on")
    assert stored("ALDER").payee == "Elm Payee"
    assert "Payee: from “none” to “Elm Payee”" in world.mail("colleague@example.com")[-1].body
    assert "no longer waiting" in words(world.staff.send("particulars-confirm", pk, checked="on"))
    assert "Ask for another" in words(world.colleague.send("particulars-void", pk, reason="Not ours."))
    world.staff.agree("particulars-void", pk, reason="Not theirs.")
    assert stored("ALDER").payee == ""


def breach(world, **sending):
    world.staff.agree("aggregator-breach", "ALDER", reason="No contacts.", **sending)
    return Letter.unscoped.latest("pk")


def terminates_on(world, day):
    world.travel(f"{day} 09:00")
    world.staff.agree("aggregator-terminate", "ALDER")
    return stored("ALDER").terminated_on is not None


@pytest.mark.parametrize(
    ("sending", "last_to_cure", "allowed"),
    [
        ({"delivery": "hand", "sent_on": "2015-06-01"}, "2015-06-16", "2015-06-17"),
        ({"delivery": "fax", "sent_on": "2015-06-10"}, "2015-06-25", "2015-06-26"),
        ({"delivery": "first_class", "sent_on": "2015-06-05"}, "2015-06-24", "2015-06-25"),
        ({"delivery": "signed_for", "sent_on": "2015-06-01", "received_on": "2015-06-08"}, "2015-06-23", "2015-06-24"),
    ],
)
def test_the_days_to_cure_run_from_receipt_and_include_the_fifteenth(world, sending, last_to_cure, allowed):
    breach(world, **sending)
    assert not terminates_on(world, last_to_cure)
    assert terminates_on(world, allowed)
    assert "breach that was not cured" in text_of(
        body(world.viewer.open("letter", Letter.unscoped.latest("pk").pk, download="pdf"))
    )


def test_a_letter_whose_receipt_is_awaited_starts_no_clock_and_its_delivery_can_be_corrected(world):
    letter = breach(world, delivery="later")
    assert "It has not been sent" in words(world.staff.open("home"))
    world.staff.agree("letter-delivery", letter.pk, delivery="signed_for", sent_on="2015-06-10")
    assert not terminates_on(world, "2015-08-01")
    signed = {"delivery": "signed_for", "sent_on": "2015-06-10"}
    assert "must be from June 10" in words(
        world.staff.agree("letter-delivery", letter.pk, **signed, received_on="2015-06-09")
    )
    world.staff.agree("letter-delivery", letter.pk, **signed, received_on="2015-06-12")
    assert "required" in words(world.staff.agree("letter-delivery", letter.pk, **signed, received_on="2015-07-20"))
    world.staff.agree("letter-delivery", letter.pk, **signed, received_on="2015-07-20", reason="Misread.")
    assert not terminates_on(world, "2015-08-04")
    assert terminates_on(world, "2015-08-05")


def test_the_aggregator_sees_its_breach_and_reports_the_cure_which_staff_record_or_void(world):
    letter = breach(world, delivery="hand", sent_on="2015-06-10")
    assert "No contacts." in words(world.viewer.open("aggregator", "ALDER"))
    assert "Cure the breach Unless it is cured, the utility may terminate from June 26" in words(
        world.manager.open("home")
    )
    world.manager.send("report-cure", letter.pk, report="Contacts added.")
    assert "Alder Co reports a cure" in words(world.staff.open("home"))
    world.travel("2015-07-01 09:00")
    assert "reported a cure on June 10" in words(world.staff.send("aggregator-terminate", "ALDER"))
    world.staff.send("aggregator-cure", "ALDER")
    assert "no longer open" in words(world.manager.send("report-cure", letter.pk, report="Again."))
    world.staff.agree("breach-void", letter.pk, reason="Not cured.")
    assert stored("ALDER").breach_noticed_on == date(2015, 6, 10)
    world.staff.agree("breach-void", letter.pk, reason="Wrong aggregator.")
    assert (
        stored("ALDER").breach_noticed_on,
        "VOID" in text_of(body(world.staff.open("letter", letter.pk, download="pdf"))),
    ) == (None, True)


def test_the_aggregator_submits_its_own_cancellation_on_the_date_that_it_was_shown(world):
    world.travel("2016-06-01 23:00")
    shown = hidden(world.manager.open("own-cancellation", "ALDER"), "confirmed")
    world.travel("2016-06-02 00:00")
    assert "now July 31, 2016" in words(world.manager.send("own-cancellation", "ALDER", **SIGNATURE, confirmed=shown))
    world.manager.send("own-cancellation", "ALDER", **SIGNATURE, confirmed="2016-07-31")
    assert (shown, world.membership(STORE).last_day) == ("2016-06-30", date(2016, 7, 31))
    assert "A. Officer (President)" in world.mail("staff@example.com")[-1].body
    assert "already ends" in words(world.manager.send("own-cancellation", "ALDER", **SIGNATURE, confirmed="2016-07-31"))


@pytest.mark.parametrize(
    ("received", "last_day"), [("2015-06-15", date(2015, 6, 30)), ("2015-06-16", date(2015, 7, 31))]
)
def test_a_paper_withdrawal_of_several_sas_counts_from_its_receipt(world, received, last_day):
    world.travel("2015-06-20 09:00")

    def record(sas):
        return words(world.staff.agree("withdrawal-paper", sas=sas, received_on=received, **SIGNATURE))

    assert "One form is for one customer" in record(f"{STORE} {PUMP}")
    assert f"SA {SHED} was in no portfolio" in record(f"{STORE} {SHED}")
    assert not Departure.unscoped.exists()
    assert "2 SAs withdrawn" in record(f"{STORE.lstrip('0')},\n{PLANT}")
    assert "already been withdrawn" in record(STORE)
    assert {world.membership(sa_id).last_day for sa_id in (STORE, PLANT)} == {last_day}
    assert "withdrew" in world.mail(world.acme.email)[-1].body
    form = text_of(body(world.owner.open("withdrawal-pdf", Departure.unscoped.first().pk)))
    assert all(said in form for said in (STORE, PLANT, "On paper", "Nov 1, 2015"))


def test_new_forms_name_everyone_who_sees_the_data_and_old_ones_keep_their_words(world):
    old, new = world.file(world.alder, "add", SHED), world.file(world.alder, "add", "0100000006")
    Notice.unscoped.filter(pk=old.pk).update(edition=1)
    for notice, has in ((Notice.unscoped.get(pk=old.pk), False), (new, True)):
        signing.sign(part := notice.signings.get(), "A", "B", world.by)
        assert part.signed_text == form_79_1075.signed_text(notice, list(notice.lines.all()))
        for text in (part.signed_text, text_of(body(world.staff.open("notice-pdf", notice.pk)))):
            assert [word in text for word in ("CAISO", "warrants", "own rate", "supplier that")] == [has] * 4
    page = words(world.owner.open("sa", PLANT))
    assert all(
        said in page for said in ("CAISO", "Energy Commission", "contractors", "Its supplier", "supplier's duty")
    )
    assert "200 kW in three months running" in words(world.owner.open("sa", STORE))


def test_a_suppliers_list_is_on_the_checklist_until_it_is_sent(world, settings):
    settings.SENDS_MAIL = True
    assert "June 2015: 1 list to send" in words(world.staff.open("home"))
    assert "has no contact" in words(world.staff.open(SUPPLIER.format("send")))
    world.staff.send(SUPPLIER.format("contact"), email="lists@example.com")
    world.staff.agree(SUPPLIER.format("send"))
    assert "already been sent" in words(world.staff.agree(SUPPLIER.format("send")))
    assert "June 2015: 1 list" not in words(world.staff.open("home"))
    mail.deliver_due()
    ((name, content, _),) = next(each for each in django_mail.outbox if each.to == ["lists@example.com"]).attachments
    assert (name, PLANT in content, MILL in content) == ("da-customers-example-power-2015-06.csv", True, False)
    ServiceAgreement.unscoped.filter(pk=MILL).update(service_type="da", supplier="Example Power")
    assert "changed since" in words(world.staff.open("suppliers"))
    world.staff.agree("supplier-list-void", SupplierList.unscoped.get().pk, reason="Wrong address.")
    assert "June 2015: 1 list to send" in words(world.staff.open("home"))


def test_an_approved_sa_with_no_load_zone_is_a_task_until_it_has_one(world):
    ServiceAgreement.unscoped.filter(pk__in=[STORE, SHED]).update(load_zone="")
    page = words(world.staff.open("home"))
    assert (f"Store (SA {STORE}) has no load zone" in page, SHED in page) == (True, False)
    world.staff.agree("sa-zone", STORE, zone="PGF1", month="2015-07")
    assert "has no load zone" not in words(world.staff.open("home"))


def test_staff_correct_an_aggregators_name_and_its_manager_cannot(elm):
    sign(elm)
    contacts = {"email": "elm@example.com", "text_address": "elm@text.example.com"}
    elm.lead.send("aggregator-contacts", "ELM", name="Birch Co", **contacts)
    assert stored().name == "Elm Co"
    assert "Correct the name" in words(elm.staff.open(stored().get_absolute_url()))
    elm.staff.send("aggregator-contacts", "ELM", name="Elm Energy", **contacts)
    assert (stored().name, Agreement.unscoped.get().particulars["name"]) == ("Elm Energy", "Elm Co")
    assert "was Elm Co, and is now Elm Energy" in elm.mail("lead@example.com")[-1].body


def test_a_second_aggregator_of_one_name_is_asked_about(world):
    page = words(world.staff.send("aggregator-new", code="ALDER2", name="alder co"))
    assert "Is this right? The aggregator ALDER is also named Alder Co." in page
    assert not Aggregator.unscoped.filter(code="ALDER2").exists()
    world.staff.agree("aggregator-new", code="ALDER2", name="alder co")
    assert stored("ALDER2").name == "alder co"


@pytest.mark.parametrize("field", ["fax", "phone"])
def test_a_fax_or_phone_number_needs_its_digits(world, field):
    def save(number):
        contacts = {"email": "a@example.com", "text_address": "b@example.com", field: number}
        return words(world.manager.send("aggregator-contacts", "ALDER", **contacts))

    assert "at least seven digits" in save("none")
    assert getattr(stored("ALDER"), field) == ""
    assert "Saved." in save("+1 (559) 555-0100 ext. 2")


def test_home_asks_for_the_contacts_before_the_countersignature(elm):
    elm.lead.send("aggregator-contacts", "ELM")
    sign(elm)
    page = words(elm.staff.open("home"))
    assert ("Get the notification contacts of Elm Co" in page, "Countersign the" in page) == (True, False)
    elm.staff.send("aggregator-contacts", "ELM", email="elm@example.com", fax="555-0100")
    assert "Countersign the agreement of Elm Co" in words(elm.staff.open("home"))


def test_an_agreement_needs_a_phone_that_can_be_dialled(elm):
    page = elm.lead.send("agreement-sign", "ELM", **PARTICULARS | {"phone": "n/a"}, **SIGNATURE, officer="on")
    assert ("at least seven digits" in words(page), Agreement.unscoped.exists()) == (True, False)
