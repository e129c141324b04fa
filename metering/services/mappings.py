"""What a user said of a file's layout, saved by name for the next file like it."""

from collections.abc import Collection
from dataclasses import asdict, replace
from typing import Any

from core import audit
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from metering.models import Mapping
from metering.readers.records import Choices

# Not the SA, nor that something unusual was accepted: those hold for one file only.
_OF_A_LAYOUT = (
    "unit",
    "stamps",
    "timezone",
    "minutes",
    "column",
    "columns",
    "codes",
    "header_line",
    "dates",
    "overrule",
)


def pairs(meanings: Collection[str], text: str) -> dict[str, str]:
    """From lines such as `Qty=load`."""
    found = {}
    for line in filter(None, map(str.strip, text.splitlines())):
        name, _, meaning = (part.strip() for part in line.rpartition("="))
        if not name or meaning.lower() not in meanings:
            raise ValueError(f"“{line[:80]}” must be some text, then =, then one of: {', '.join(meanings)}.")
        found[name] = meaning.lower()
    return found


def _layout(choices: Choices) -> dict[str, Any]:
    return {name: value for name, value in asdict(choices).items() if name in _OF_A_LAYOUT and value}


def says_something(choices: Choices) -> bool:
    return bool(_layout(choices).keys() - {"overrule"})


def applied(name: str, choices: Choices) -> Choices:
    """What is said now comes before what was saved."""
    if (mapping := Mapping.unscoped.filter(name__iexact=name).first()) is None:
        names = ", ".join(Mapping.unscoped.order_by("name").values_list("name", flat=True)) or "none yet"
        raise Refusal(Problem(f"No mapping is called “{name}”. Those saved: {names}.", column="mapping"))
    saved = Choices(**mapping.choices)
    both = {"columns": saved.columns | choices.columns, "codes": saved.codes | choices.codes}
    return replace(choices, **mapping.choices | _layout(choices) | both)


def check_name(name: str, choices: Choices) -> None:
    if not 0 < len(name.strip()) <= 100 or not name.isprintable():
        raise Refusal(Problem("A mapping's name has up to 100 characters, on one line.", column="save_as"))
    if Mapping.unscoped.filter(name__iexact=name.strip()).exclude(choices=_layout(choices)).exists():
        said = f"Another mapping is called “{name}”, and scripts may use it. Delete it first, or choose another name."
        raise Refusal(Problem(said, column="save_as"))


@in_turn()
def save(name: str, choices: Choices, by: Actor) -> None:
    check_name(name, choices)
    if not Mapping.unscoped.filter(name__iexact=name.strip()).exists():
        mapping = Mapping.unscoped.create(name=name.strip(), choices=_layout(choices))
        audit.record(by, "Mapping saved", f"{mapping}: {mapping.as_flags}")


@in_turn()
def delete(mapping: Mapping, by: Actor) -> None:
    """The audit log keeps the flags that would save it again."""
    if not Mapping.unscoped.filter(pk=mapping.pk).delete()[0]:
        raise Refusal("This mapping has already been deleted.")
    audit.record(by, "Mapping deleted", f"{mapping}: {mapping.as_flags}")
