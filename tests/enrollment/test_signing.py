import hashlib

from core.models import Invitation
from enrollment.models import Customer, NoticeLine, Signing
from tests.support.pdfs import text_of
from tests.support.world import BARN, SHED, STORE, Visitor, body, upload, words

SIGNATURE = {"name": "A. Customer", "title": "Owner"}


def test_the_link_goes_to_the_register_and_works_once(world):
    world.file(world.alder, "add", SHED, customer_email="friend@example.com")
    link = world.link(world.acme.email, "sign")
    assert world.mail("friend@example.com") == []
    assert "may give the aggregator these SAs' usage" in words(Visitor().open(link))
    assert "Signed." in words(Visitor().send(link, **SIGNATURE))
    part = Signing.unscoped.get()
    assert (part.signer_name, part.signer_title, part.signed_at, part.method) == (
        "A. Customer",
        "Owner",
        world.now,
        "link",
    )
    assert part.signed_hash == hashlib.sha256(part.signed_text.encode()).hexdigest()
    assert f"add SA {SHED}, meter M0005" in part.signed_text
    assert "has been used" in words(Visitor().send(link, name="Someone else", title="x"))
    assert all(
        "signed" in world.mail(who)[-1].body
        for who in ("manager@example.com", "owner@example.com", "staff@example.com")
    )
    assert world.link(world.acme.email, "join")


def test_a_link_expires_and_can_be_sent_again(world):
    notice = world.file(world.alder, "add", SHED)
    old = world.link(world.acme.email, "sign")
    world.travel("2015-06-24 09:59")
    assert Visitor().open(old).status_code == 200
    world.travel("2015-06-24 10:00")
    assert "expired" in words(Visitor().open(old))
    world.manager.send("notice-send-again", notice.pk)
    assert Visitor().open(world.link(world.acme.email, "sign")).status_code == 200
    assert Visitor().open(old).status_code == 422


def test_a_link_stops_working_when_staff_change_the_contact(world):
    world.file(world.alder, "add", SHED)
    world.staff.send("customer", world.acme.pk, name="Acme", email="right@example.com")
    assert Visitor().open(world.link(world.acme.email, "sign")).status_code == 422


def test_the_customer_declines_with_a_reason(world):
    notice = world.file(world.alder, "add", SHED)
    link = world.link(world.acme.email, "sign")
    assert "required" in words(Visitor().send(link, decline="yes"))
    Visitor().send(link, decline="yes", reason="Never heard of them.")
    assert "Declined Never heard of them." in words(world.manager.open("notice", notice.pk))


def test_a_signed_in_customer_signs_in_the_portal(world):
    part = world.file(world.alder, "add", SHED).signings.get()
    assert "Alder Co asks for your signature" in words(world.owner.open("home"))
    world.owner.send("signing", part.pk, **SIGNATURE)
    assert Signing.unscoped.get().method == "portal"


def test_each_customer_sees_and_signs_only_its_own_part_of_a_misnamed_form(world):
    world.file(world.alder, "add", SHED, BARN, customer="Acme")
    link = world.link(world.acme.email, "sign")
    assert BARN not in words(Visitor().open(link)) + text_of(Visitor().open(link, pdf=1).content)
    Visitor().send(link, **SIGNATURE)
    assert dict(NoticeLine.unscoped.values_list("sa", "status")) == {SHED: "in_review", BARN: "unsigned"}


def test_an_address_that_only_the_aggregator_gave_is_unverified_and_opens_nothing(world):
    Customer.unscoped.filter(pk=world.oak.pk).update(email="")
    line = world.file(world.alder, "add", BARN, customer="Whoever", customer_email="friend@example.com").lines.get()
    link = world.link("friend@example.com", "sign")
    assert not any(fact in words(Visitor().open(link)) for fact in ("Oak", "Barn", "E-19"))
    Visitor().send(link, **SIGNATURE)
    assert (len(world.mail("friend@example.com")), Invitation.unscoped.count()) == (1, 0)
    assert "unverified address: only the aggregator vouches for friend@example.com" in words(world.staff.open("review"))
    assert "0 SAs approved" in words(world.staff.send("approve-all", lines=line.pk))
    assert "required" in words(world.staff.send("approve", line.pk))
    assert "from June 10, 2015" in words(world.staff.send("approve", line.pk, vouched="on"))


def test_many_papers_are_matched_and_attached_at_once(world):
    first, second = world.file(world.alder, "add", SHED), world.file(world.alder, "add", BARN)
    scans = [upload(b"%PDF-1 one", f"notice-{first.pk} signed.pdf"), upload(b"\x89PNG two", "oak.png")]
    forms = world.manager.send("attach-papers", papers=scans).context["formset"].forms
    assert [form["notice"].value() for form in forms] == [first.pk, second.pk]
    rows = {f"{form.prefix}-{name}": value for form in forms for name, value in (form.initial | SIGNATURE).items()}
    world.manager.send("attach-papers", **{"form-TOTAL_FORMS": 2, "form-INITIAL_FORMS": 2}, **rows)
    assert list(NoticeLine.unscoped.values_list("status", flat=True)) == ["in_review"] * 2
    assert first.signings.get().signed_hash == hashlib.sha256(b"%PDF-1 one").hexdigest()
    paper = world.staff.open("notice-paper", first.pk)
    assert (body(paper), paper["Content-Disposition"][:10], paper["Content-Type"]) == (
        b"%PDF-1 one",
        "attachment",
        "application/octet-stream",
    )
    assert world.rival.open("notice-paper", first.pk).status_code == 404


def test_a_paper_must_be_a_scan(world):
    world.file(world.alder, "add", SHED)
    assert "is not a PDF" in words(world.manager.send("attach-papers", papers=[upload("<script>", "notice.pdf")]))


def test_the_pdf_has_the_forms_fields_and_consents(world):
    line = world.signed(world.alder, "add", SHED, site_name="Back shed", address="1 Example St")
    text = text_of(world.manager.open("notice-pdf", line.notice_id).content)
    for expected in (
        "79-1075",
        "ALDER",
        SHED,
        "M0005",
        "Back shed",
        "1 Example St",
        "A. Customer",
        "Lead",
        "meter data",
        "surveys",
        line.signing.signed_hash,
    ):
        assert expected in text


def test_a_deletion_of_an_sa_that_has_left_promises_no_later_day_and_no_review(world):
    page = world.file(world.alder, "delete", STORE).signings.get().pk
    assert "Not so for" not in words(world.owner.open("signing", page))
    world.staff.agree("/withdrawals/paper/", sas=STORE, received_on="2015-06-10", name="A. Customer", title="Owner")
    world.travel("2015-07-02 09:00")
    assert f"Not so for SA {STORE}: its last day is already Jun 30, 2015" in words(world.owner.open("signing", page))
    signed = words(world.owner.send("signing", page, name="A. Customer", title="Owner"))
    assert "Signed. Nothing of it waits for the utility." in signed
    told = world.mail("staff@example.com") + world.mail("manager@example.com")
    assert not [mail for mail in told if "review" in mail.subject + mail.body]
