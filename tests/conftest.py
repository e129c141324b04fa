import gc

import pytest
from hypothesis import HealthCheck, settings

from tests.support.market import open_market
from tests.support.world import World

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As the server does. Searching what was imported for cycles took a tenth of the run."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def empty(db, monkeypatch):
    """A world with a clock, a staff user and nothing else."""
    return World(monkeypatch)


@pytest.fixture
def world(empty):
    return empty.with_cast()


@pytest.fixture
def metered(world):
    """The cast, with baselines for July."""
    world.load_usual("2015-05-18", "2015-06-09")
    return world


@pytest.fixture
def july(metered):
    """Alder and Birch have nominated for July, and the deadline has passed."""
    metered.nominate_july()
    metered.travel("2015-07-01 09:00")
    return metered


@pytest.fixture
def settled(july):
    """The manual's worked example has happened, and July has ended. Alder's Fresno group earned $1,711.10."""
    july.live_july()
    return july


@pytest.fixture
def market(metered):
    """July runs under a copy of `elect`, and it is 09:00 on its first day."""
    open_market(metered)
    metered.travel("2015-07-01 09:00")
    return metered
