"""A program written against a release keeps working. CONTRIBUTING.md says how to add a release."""

import json

import pytest

from tests.support.paths import DATA
from tests.support.surface import breaks, surface

SURFACES = DATA / "surfaces"


@pytest.mark.parametrize("release", sorted(path.stem for path in SURFACES.glob("*.json")))
def test_the_names_arguments_flags_and_routes_of_a_release_still_work(release):
    then = json.loads((SURFACES / f"{release}.json").read_text())
    assert list(breaks(then, surface(then))) == []


@pytest.mark.parametrize(
    ("now", "said"),
    [
        ({}, ["f is gone"]),
        ({"f": [["a", True, True]]}, ["f no longer takes b", "f takes its arguments in another order"]),
        ({"f": [["a", True, True], ["b", True, True]]}, ["f now needs b"]),
        (
            {"f": [["a", True, True], ["c", True, False], ["b", True, False]]},
            ["f takes its arguments in another order"],
        ),
        ({"f": [["a", True, False], ["b", True, False], ["c", True, False]], "g": []}, []),
    ],
)
def test_only_an_addition_with_a_default_is_no_break(now, said):
    assert list(breaks({"f": [["a", True, True], ["b", True, False]]}, now)) == said
