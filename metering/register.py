"""Which SA each of a file's meters is."""

from collections.abc import Iterable
from itertools import chain

from enrollment.models import FactChange, ServiceAgreement
from metering.readers.records import Reading


class Register:
    """`coming` are the SAs that the same change will add, each with its meter number."""

    def __init__(self, coming: Iterable[tuple[str, str]] = ()) -> None:
        self.sa_ids: set[str] = set()
        self._by_meter: dict[str, str] = {}  # nothing for a number that two SAs share
        for sa_id, meter_number in chain(ServiceAgreement.unscoped.values_list("pk", "meter_number"), coming):
            self.sa_ids.add(sa_id)
            if (number := _plain(meter_number)) and self._by_meter.setdefault(number, sa_id) != sa_id:
                self._by_meter[number] = ""
        # A file of earlier days may name a meter that has since been changed.
        former: dict[str, str] = {}
        for sa_id, meter_number in FactChange.unscoped.filter(fact="meter_number").values_list("sa", "value"):
            if (number := _plain(meter_number)) and former.setdefault(number, sa_id) != sa_id:
                former[number] = ""
        self._by_meter = former | self._by_meter

    def _find(self, name: str, reading: Reading) -> str:
        as_meter, as_sa = self._by_meter.get(_plain(name), ""), name if name in self.sa_ids else ""
        if "sa" in reading.columns:
            return as_sa
        return (as_meter or as_sa) if reading.named_by_meter_number else (as_sa or as_meter)

    def has_chosen_sa(self, reading: Reading) -> bool:
        """Whether one of the file's meters is the SA that the user chose."""
        chosen = reading.choices.sa_id
        return bool(chosen) and any(self._find(name, reading) == chosen for name in reading.meters)

    def sa_of(self, name: str, line: int, reading: Reading, *, needs_sa: bool, has_chosen: bool) -> str:
        """Nothing where the meter is left out."""
        sa_id, chosen = self._find(name, reading), reading.choices.sa_id
        role = "sa" if "sa" in reading.columns else "meter"
        if chosen and chosen != sa_id:
            if len(reading.meters) == 1 and (not sa_id or reading.choices.overrule):
                if name and name != chosen:
                    reading.warn(f"the file calls its meter {name}. It is loaded as SA {chosen}.")
                return chosen
            if has_chosen:
                reading.warn(f"meters other than SA {chosen} are left out.")
            elif needs_sa:
                reading.problem(f"The file has readings of {name}, and none of SA {chosen}.", line, role)
            return ""
        if not sa_id and needs_sa:
            if not name:
                reading.problem("The file does not name its SA. Choose one (--sa).")
            elif reading.choices.skip_unknown:
                reading.warn(f"{name} is not in the register, and is left out.")
            else:
                said = (
                    f"{name} is not in the register of SAs. Add it, choose the SA (--sa), or leave it out"
                    " (--skip-unknown)."
                )
                reading.problem(said, line, role)
        return sa_id


def _plain(meter_number: str) -> str:
    return meter_number.upper().lstrip("0")
