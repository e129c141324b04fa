import pytest

from tests.support.services import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def new_database(request):
    """Makes a value for DATABASE_URL."""
    return request.getfixturevalue("postgres").new_database if request.param == "postgresql" else str
