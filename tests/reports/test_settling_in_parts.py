"""A large portfolio's history is gathered some SAs at a time, which changes nothing that is worked out."""

import pytest

from core.rulebook import rulebook
from metering import store
from reports.services import settling
from tariff import baseline
from tests.support.hits import same
from tests.support.world import JULY, PLANT, STORE


@pytest.mark.parametrize(("name", "asked"), [("2014", [[STORE], [PLANT]]), ("2007", [[STORE, PLANT]])])
def test_only_a_method_that_takes_each_sa_alone_splits_a_group(settled, monkeypatch, name, asked):
    settled.load({STORE: 450}, "2015-07-13")
    settled.load({PLANT: 700}, "2015-07-10")
    rules, hourly_loads, seen = rulebook().named(name), store.hourly_loads, []
    whole = settling.compute(settled.alder, JULY, settled.now, rules)
    monkeypatch.setattr(baseline, "SAS_AT_ONCE", 1)
    monkeypatch.setattr(
        store, "hourly_loads", lambda days, sa_ids, *rest: seen.append(sa_ids) or hourly_loads(days, sa_ids, *rest)
    )
    assert same(settling.compute(settled.alder, JULY, settled.now, rules), whole)
    assert seen == asked
