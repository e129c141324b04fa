from datetime import date

import pytest

from enrollment.models import Membership, NoticeLine, ServiceAgreement
from tests.support.world import BARN, MILL, SHED, words


@pytest.mark.parametrize(
    ("now", "effective"), [("2015-06-30 23:59:59", "Jun 30, 2015"), ("2015-07-01 00:00", "Jul 1, 2015")]
)
def test_an_addition_is_effective_on_the_pacific_date_of_approval(world, now, effective):
    line = world.signed(world.alder, "add", SHED)
    world.travel(now)
    world.staff.send("approve", line.pk)
    assert f"Shed {SHED} Acme PGF1 In portfolio from {effective}" in words(world.manager.open("portfolio"))
    assert all(
        "is in the portfolio of Alder Co" in world.mail(who)[-1].body
        for who in ("viewer@example.com", world.acme.email)
    )
    assert "no longer waiting" in words(world.staff.send("approve", line.pk))


def test_an_unsigned_sa_cannot_be_approved(world):
    world.staff.send("approve", world.file(world.alder, "add", SHED).lines.get().pk)
    assert not Membership.unscoped.filter(sa=SHED).exists()


def test_the_queue_is_oldest_first_with_every_check_and_the_baseline(metered):
    metered.signed(metered.alder, "add", BARN)
    metered.travel("2015-06-10 11:00")
    metered.sa("0100000007", metered.oak)
    metered.signed(metered.alder, "add", "0100000007")
    page = words(metered.staff.open("review"))
    assert page.index(BARN) < page.index("0100000007")
    assert "Rate passed Rate E-19 is commercial." in page
    lacks = "No baseline yet, which is no bar to approval. It has 0 of the 10 similar days that a baseline needs."
    assert words(metered.staff.open("readiness", sa=[BARN, "0100000007"])) in (
        f"Baseline ready {lacks}",
        f"{lacks} Baseline ready",
    )


@pytest.mark.parametrize(
    ("facts", "evidence"),
    [
        ({"net_metering": True}, "net metering"),
        ({"rate_schedule": "E-1"}, "residential"),
        ({"rate_schedule": "LS-1"}, "must set its rate class"),
        ({"standby": "full"}, "Full standby"),
        ({"other_program": "BIP"}, "cannot pair"),
        ({"service_type": "cca"}, "not attested"),
    ],
)
def test_an_sa_that_fails_a_check_cannot_be_approved(world, facts, evidence):
    ServiceAgreement.unscoped.filter(pk=SHED).update(**facts)
    line = world.signed(world.alder, "add", SHED, attested=False)
    assert evidence in words(world.staff.send("approve", line.pk))
    assert not Membership.unscoped.filter(sa=SHED).exists()


def test_the_supplier_can_be_attested_later(world):
    ServiceAgreement.unscoped.filter(pk=SHED).update(service_type="da")
    line = world.signed(world.alder, "add", SHED, attested=False)
    world.manager.send("notice-attest", line.notice_id)
    world.staff.send("approve", line.pk)
    assert world.membership(SHED).aggregator == world.alder


def test_approving_all_takes_those_that_pass_and_the_first_of_rivals(world):
    lines = [
        world.signed(world.birch, "add", SHED),
        world.signed(world.alder, "add", SHED),
        world.signed(world.alder, "add", MILL),
        world.signed(world.alder, "add", BARN),
    ]
    assert "2 SAs approved" in words(world.staff.send("approve-all", lines=" ".join(str(line.pk) for line in lines)))
    assert list(NoticeLine.unscoped.order_by("pk").values_list("status", flat=True)) == [
        "approved",
        "in_review",
        "in_review",
        "approved",
    ]


def test_a_rejection_needs_a_reason_and_does_not_name_the_rival(world):
    line = world.signed(world.alder, "add", MILL)
    suggested = world.staff.open("reject", line.pk).context["form"]["reason"].value()
    assert "required" in words(world.staff.send("reject", line.pk, reason=""))
    world.staff.send("reject", line.pk, reason=suggested)
    page = words(world.manager.open("notices"))
    assert "Rejected The SA is not free" in page
    assert "Birch" not in page


def test_an_approval_is_scheduled_for_the_day_after_the_other_membership(world):
    line = world.signed(world.alder, "add", MILL)
    assert "with no end date" in words(world.staff.send(f"/review/{line.pk}/approve/?schedule=1"))
    world.signed(world.birch, "delete", MILL)
    assert "not free to join until July 1, 2015" in words(world.staff.send("approve", line.pk))
    world.staff.send(f"/review/{line.pk}/approve/?schedule=1")
    assert (world.membership(MILL).aggregator, world.membership(MILL).approved_on) == (world.alder, date(2015, 7, 1))
    assert "Scheduled from Jul 1, 2015" in words(world.manager.open("portfolio"))


def test_the_queue_puts_failures_first_and_gives_each_signers_address(world):
    world.signed(world.alder, "add", BARN)
    world.travel("2015-06-10 11:00")
    world.sa("0100000007", world.acme, net_metering=True)
    notice = world.file(world.alder, "add", "0100000007")
    world.owner.send("signing", notice.signings.get().pk, name="A. Customer", title="Owner")
    page = words(world.staff.open("review"))
    assert page.index("owner@example.com Failed a check") < page.index("contact.oak@example.com Passed")
