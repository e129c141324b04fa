import pytest

from tests.support.processes import staged

pytestmark = pytest.mark.slow
STOPPED = "stopped by the database"


@pytest.mark.parametrize(
    ("race", "outcomes", "stored"),
    [
        ("approvals", ["done", "refused"], 1),
        ("double_click", ["done", "done"], 1),
        ("cap", ["done", "refused"], 100),
        ("at_the_deadline", ["done", "done", "done", "refused"], [[100, 110], [True, True]]),
        ("issues", ["done", "done"], [2, 1]),
        ("two_bids", ["done"] * 4, [["Accepted", "Rejected"], 2]),
    ],
)
def test_rivals_take_turns(tmp_path, new_database, race, outcomes, stored):
    portal = staged(tmp_path, DATABASE_URL=new_database())
    assert portal.scene(race, True, module="races") == [outcomes, stored]


@pytest.mark.parametrize(
    ("race", "outcomes", "stored"),
    [
        ("approvals", ["done", STOPPED], 1),
        ("double_click", ["done", STOPPED], 1),
        ("cap", ["done", "done"], 200),
        ("issues", ["done", STOPPED], [2, 1]),
    ],
)
def test_the_races_are_real_without_the_turns(tmp_path, postgres, race, outcomes, stored):
    portal = staged(tmp_path, DATABASE_URL=postgres.new_database())
    assert portal.scene(race, False, module="races") == [outcomes, stored]
