import pytest

from tests.support import programs


@pytest.fixture
def sites(world):
    """A site in each program, with baselines. It is 10:00 on Wednesday, June 10."""
    programs.register(world)
    world.load(programs.USUAL_KW, "2015-05-25", "2015-06-09")
    return world
