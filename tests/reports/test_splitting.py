from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from enrollment.models import ServiceAgreement
from reports.services import splitting
from tests.support.world import JULY, PLANT, words


@given(st.integers(-(10**9), 10**9), st.lists(st.integers(0, 10**9), min_size=1).filter(any))
def test_parts_add_up_to_the_cent_and_each_is_within_one(cents, weights):
    parts = splitting.apportion(Decimal(cents).scaleb(-2), dict(enumerate(weights)))
    assert sum(parts.values()) * 100 == cents
    assert all(
        abs(int(parts[n] * 100) * sum(weights) - cents * weight) < sum(weights) for n, weight in enumerate(weights)
    )


def test_a_called_line_splits_by_delivered_kwh_and_an_uncalled_one_by_expected_kw(settled):
    ServiceAgreement.unscoped.filter(pk=PLANT).update(customer=settled.oak)
    statement = settled.issue()
    settled.manager.send(statement.url("statement-split"), default="50", **{f"share-{settled.acme.pk}": "33.33"})
    # The store delivered 180 kWh of the Fresno group's 320, and the pump's $780 is all Oak's.
    assert [
        (part.customer, str(part.earned), str(part.passed_on), str(part.kept)) for part in splitting.parts(statement)
    ] == [
        ("Acme", "962.49", "320.80", "641.69"),
        ("Oak", "1528.61", "764.31", "764.30"),
    ]
    assert "less than or equal to 100" in words(
        settled.manager.send(statement.url("statement-split"), **{f"share-{settled.oak.pk}": "101"})
    )


def test_a_customer_sees_only_its_own_part_and_only_once_it_is_published(settled):
    assert "Only an issued statement" in words(
        settled.manager.send("statement-split", "ALDER", JULY, "estimate", publish="yes")
    )
    url = settled.issue().url("statement-split")
    settled.manager.send(url, default="50")
    assert "$" not in words(settled.owner.open("home"))
    settled.manager.send(url, publish="yes")
    seen = " ".join(words(settled.owner.open(page)) for page in ("home", "messages", "audit-log"))
    assert {word.rstrip(".") for word in seen.split() if word.startswith("$")} == {"$855.55"}
    assert "$" not in words(settled.neighbour.open("home"))
    settled.manager.send(url, unpublish="yes")
    assert "$" not in words(settled.owner.open("home"))
