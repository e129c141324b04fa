"""Which of a table's columns hold the load. One that could be part of it, and is not understood, is asked about."""

import re
from collections.abc import Iterable

from core.errors import Refusal
from core.tables.kinds import HoldsNothing
from core.tables.table import Table
from metering.readers.words import DELIVERED, FLOW_WORDS, NET, OTHER_UNITS, RECEIVED, UNITS, flow_in, unit_in, words_of

_ENERGY = {"usage", "use", "used", "consumption", "consumed", "energy", "value", "reading", "quantity", "qty", "usg"}
_POWER = {"demand", "load", "power", "average", "avg"}
_FLOWS = set().union(*FLOW_WORDS.values())
_FILLER = {"interval", "real", "active", "electric", "electricity", "elec", "meter", "metered", "amount", "grid"}
_FILLER |= {"in", "out", "d", "r", "imp", "exp", "of", "the", "per", "hourly", "channel", *UNITS}
_NOT_LOAD = re.compile(
    r"cost|price|\brate\b|credit|charge|peak|\bmax|\bmin(imum)?\b|temp|\bunits?\b|baseline|forecast|co2|carbon"
)
_RUNNING = re.compile(r"cumulative|\bcum\b|accumulated|register|running|odometer|lifetime|to date")
_OWN_SUPPLY = {"solar", "pv", "production", "produced", "battery", "wind"}


def meter_in(heading: str) -> str:
    found = re.findall(r"(?<![^\W_])[A-Za-z]{0,3}[0-9]{4,}(?![^\W_])", heading)
    return found[0] if len(found) == 1 and len(found[0]) > 4 and len(heading) < 60 else ""


def _is_plain(heading: str) -> bool:
    found = set(words_of(heading))
    return found <= _ENERGY | _POWER | _FLOWS | _FILLER and not found.isdisjoint(_ENERGY | _POWER | _FLOWS | {*UNITS})


def may_head_a_load(heading: str) -> bool:
    return bool(unit_in(heading) or _is_plain(heading) or meter_in(heading))


def _is_power(heading: str) -> bool:
    if unit := UNITS.get(unit_in(heading)):
        return unit[1]
    return not _POWER.isdisjoint(words_of(heading))


def find(table: Table, free: Iterable[int], has_sa_column: bool) -> tuple[dict[str, int], dict[int, str]]:
    """The roles `value` and `export`, or else the meter of each column."""
    header, free = table.header, list(free)

    def refusal(said: str, columns: Iterable[int] = ()) -> Refusal:
        names = " and ".join(f"“{header[at]}”" for at in columns)
        return Refusal(table.problem(f"{names} {said}".strip(), table.header_line))

    said = {at: " ".join(words_of(header[at])) for at in free if unit_in(header[at]) not in OTHER_UNITS}
    electric = [at for at in said if not _NOT_LOAD.search(said[at]) and not _RUNNING.search(said[at])]
    if not has_sa_column and (meters := {at: name for at in electric if (name := meter_in(header[at]))}):
        return {}, meters
    loads = [at for at in electric if may_head_a_load(header[at]) or _OWN_SUPPLY.intersection(said[at].split())]
    for power in (False, True):
        alike = [at for at in loads if _is_power(header[at]) == power]
        of_flow = {flow: [at for at in alike if flow_in(header[at]) == flow] for flow in (NET, DELIVERED, RECEIVED, "")}
        plain = [at for at in of_flow[""] if _is_plain(header[at])]
        unknown = [at for at in of_flow[""] if at not in plain]
        if not (candidates := of_flow[NET] or of_flow[DELIVERED] or plain or unknown or of_flow[RECEIVED]):
            continue
        if len(candidates := [at for at in candidates if unit_in(header[at])] or candidates) > 1:
            raise refusal("could each be the load. Choose the column (--column).", candidates)
        (value,) = candidates
        if of_flow[NET]:
            return {"value": value}, {}
        exports = [at for at in loads if flow_in(header[at]) == RECEIVED and at != value]
        exports = [at for at in exports if at in alike] or exports
        if not exports and "consum" in said[value]:  # all that the site used, less what it made itself
            exports = [at for at in unknown if at != value and "produc" in said[at]]
            unknown = [at for at in unknown if at not in exports]
        odd = [at for at in exports if unit_in(header[at]) not in ("", unit_in(header[value])) or exports[1:]]
        if odd := odd + [at for at in unknown if at != value or _OWN_SUPPLY.intersection(said[at].split())]:
            raise refusal("may be part of the load, or not. Choose the column (--column), or mark each (--map).", odd)
        return {"value": value} | ({"export": exports[0]} if exports else {}), {}
    if running := [at for at in said if _RUNNING.search(said[at])]:
        raise refusal("holds a running total. The portal needs each interval's own energy.", running[:1])
    if other := next((unit for at in free if (unit := unit_in(header[at])) in OTHER_UNITS), ""):
        why = f"The values are in {other}, as for gas or reactive power, not kWh. Else choose the column (--column)."
        raise HoldsNothing(*refusal(why).problems)
    raise refusal(f"No column holds the load, such as kWh. Choose one (--column) of: {', '.join(header)[:300]}.")
