import pytest

from core.tables.writing import xlsx_bytes
from enrollment.models import Aggregator, Customer, Notice, NoticeLine, ServiceAgreement
from enrollment.services.filing import FAILED_MATCHES_AN_HOUR
from tests.support.world import BARN, MILL, SHED, STORE, body, hidden, upload, words

NO_ROWS = {"action": "add", "form-TOTAL_FORMS": 0, "form-INITIAL_FORMS": 0}
SIGNATURE = {"name": "A. Manager", "title": "Lead", "supplier_arranged": "on"}


def check(visitor, pasted="", **more):
    return visitor.send("notice-new", **NO_ROWS | {"pasted": pasted} | more)


def file(visitor, preview):
    return visitor.send("notice-new", rows=hidden(preview, "rows"), **SIGNATURE)


def test_typed_pasted_and_uploaded_rows_make_a_form_for_each_customer(world):
    typed = {
        "form-TOTAL_FORMS": 2,
        "form-0-customer": "Acme",
        "form-0-sa_id": "100000005",
        "form-0-meter_number": "m0005",
    }
    sheet = xlsx_bytes(["Add/Delete", "Customer", "SA Number", "Meter Number"], [("Delete", "ACME", STORE, "M0001")])
    preview = check(world.manager, f"Oak\t{BARN}\tM0006\tThe barn\n", file=upload(sheet, "rows.xlsx"), **typed)
    assert "2 notices, 3 SAs" in words(preview)
    assert "after Jun 30, 2015 . If the customer signs after Jun 15, 2015, it stays through Jul 31, 2015" in words(
        preview
    )
    assert not Notice.unscoped.exists()
    assert "2 notices filed" in words(file(world.manager, preview))
    assert sorted(NoticeLine.unscoped.values_list("notice__customer_name", "action", "sa")) == [
        ("Acme", "add", SHED),
        ("Acme", "delete", STORE),
        ("Oak", "add", BARN),
    ]


def test_three_hundred_sites_are_filed_at_once(world):
    customers = [world.customer(f"Farm{n}") for n in range(30)]
    sas = [world.sa(f"02{n:08}", customers[n % 30]) for n in range(300)]
    rows = "".join(f"{sa.customer.name},{sa.pk},{sa.meter_number}\n" for sa in sas)
    file(world.manager, check(world.manager, f"Customer,Service Agreement,Meter\n{rows}"))
    assert (Notice.unscoped.count(), NoticeLine.unscoped.count()) == (30, 300)


def test_a_double_click_files_once(world):
    preview = check(world.manager, f"Acme,{SHED},M0005")
    first, second = file(world.manager, preview), file(world.manager, preview)
    assert Notice.unscoped.count() == 1
    assert first.redirect_chain == second.redirect_chain


def test_a_wrong_meter_and_an_unknown_sa_get_the_same_words_and_nothing_is_filed(world):
    page = words(check(world.manager, f"Acme,{SHED},M9\nAcme,0999999999,M9\nOak,{BARN},M0006"))
    assert f"1 meter_number SA {SHED} with meter M9 does not match" in page
    assert "2 meter_number SA 0999999999 with meter M9 does not match" in page
    assert "2 problems. Nothing was changed." in page


def test_before_the_signature_nothing_tells_who_holds_an_sa(world):
    preview = check(world.manager, f"Someone,{MILL},M0004\nSomeone,{BARN},M0006")
    pages = [
        preview,
        file(world.manager, preview),
        *map(world.manager.open, ("notices", "messages", "audit-log", "home")),
    ]
    said = " ".join(map(words, pages))
    assert Notice.unscoped.count() == 1
    assert not any(secret in said for secret in ("Pine", "Oak", "Birch", "Mill", "Barn", "contact.pine"))
    assert world.manager.open("sa", MILL).status_code == 404


def test_failed_matches_are_limited_for_an_hour(world):
    guesses = "\n".join(f"Acme,{SHED},G{n}" for n in range(FAILED_MATCHES_AN_HOUR - 1))
    check(world.manager, guesses)
    check(world.manager, guesses)
    assert "Every row matches" in words(check(world.manager, f"Acme,{SHED},M0005"))
    check(world.manager, f"Acme,{SHED},one more")
    assert "try again in an hour" in words(check(world.colleague, f"Acme,{SHED},M0005"))
    assert "Every row matches" in words(check(world.rival, f"Acme,{SHED},M0005"))
    world.travel("2015-06-10 11:00")
    assert "Every row matches" in words(check(world.manager, f"Acme,{SHED},M0005"))


@pytest.mark.parametrize(
    ("action", "rows", "said"),
    [
        ("add", f"Acme,{STORE},M0001", "already in your portfolio"),
        ("delete", f"Pine,{MILL},M0004", "not in your portfolio"),
        ("add", f"Acme,{SHED},M0005\nAcme,{SHED},M0005", "on line 1 too"),
        ("add", f"Oak,{BARN},M0006", "already waiting on notice"),
        ("add", "Acme,1.23E+09,M0005", "cut short by a spreadsheet"),
        ("add", "", "has no SA"),
    ],
)
def test_rows_that_cannot_be_filed(world, action, rows, said):
    world.file(world.alder, "add", BARN)
    assert said in words(check(world.manager, rows, action=action))


def test_adding_needs_an_agreement(world):
    Aggregator.unscoped.update(agreement_effective_on=None)
    assert "1 problem. Nothing was changed. Alder Co has no agreement" in words(
        check(world.manager, f"Acme,{SHED},M0005")
    )


def test_one_aggregators_checked_rows_cannot_be_filed_by_another(world):
    file(world.rival, check(world.manager, f"Acme,{SHED},M0005"))
    assert not Notice.unscoped.exists()


def test_the_sa_page_starts_a_deletion_with_its_row_filled_in(world):
    form = world.manager.open("notice-new", delete=STORE)
    rows = {
        "form-TOTAL_FORMS": 4,
        "form-INITIAL_FORMS": 1,
        **{f"form-0-{name}": hidden(form, f"form-0-{name}") for name in ("customer", "sa_id", "meter_number")},
    }
    assert f"Acme Delete {STORE}" in words(check(world.manager, action="delete", **rows))


def test_more_rows_keeps_what_was_typed(world):
    page = check(world.manager, more="yes", **{"form-TOTAL_FORMS": 3, "form-0-customer": "Acme"})
    assert (hidden(page, "form-0-customer"), hidden(page, "form-TOTAL_FORMS")) == ("Acme", "8")


def test_a_cancelled_notice_cannot_be_signed_and_can_be_filed_again(world):
    notice = world.file(world.alder, "add", SHED)
    world.manager.send("notice-cancel", notice.pk)
    assert "no longer asks for a signature" in words(world.owner.open(world.link(world.acme.email, "sign")))
    assert world.file(world.alder, "add", SHED) != notice


def test_the_template_is_a_file_that_reads(world):
    ServiceAgreement.unscoped.create(sa_id="0123456789", customer=Customer.unscoped.first(), meter_number="M0000001")
    assert "Every row matches" in words(
        check(world.manager, file=upload(body(world.manager.open("notice-new", template="xlsx"))))
    )
