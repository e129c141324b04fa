"""A settlement as plain records, for JSON and CSV."""

from collections.abc import Iterator
from typing import Any

from tariff.exact import rounded
from tariff.results import Amounts, Hour, Line, Settlement

AMOUNTS = ("capacity_payment", "capacity_penalty", "energy_payment", "total")
LINE_HEADER = (
    "month",
    "rules",
    "aggregator",
    "nomination",
    "option",
    "product",
    "zone",
    "nominated_kw",
    *AMOUNTS,
    "flags",
)
HOUR_HEADER = (
    "nomination",
    "start",
    "baseline_kw",
    "load_kw",
    "delivered_kw",
    "ratio",
    "multiplier",
    "capacity",
    "energy",
)


def _amounts(amounts: Amounts | None) -> dict[str, Any]:
    return {name: amounts and getattr(amounts, name) for name in AMOUNTS}


def _as_text(record: dict[str, Any]) -> dict[str, Any]:
    return {name: None if value is None else str(value) for name, value in record.items()}


def _hour(hour: Hour) -> dict[str, Any]:
    kw = {name: rounded(getattr(hour, name), 3) for name in ("baseline_kw", "load_kw", "delivered_kw")}
    return {"start": hour.start.isoformat(), **kw, "ratio": rounded(hour.capacity.ratio, 4)}


def no_price(settlement: Settlement, line: Line) -> str:
    nomination = line.nomination
    offer = f"{nomination.option} {nomination.product} in {settlement.month.label}"
    return f"Rule set {settlement.rules.name} has no price for “{nomination.name}” ({offer}), so there is no figure."


def statement_record(code: str, settlement: Settlement) -> dict[str, Any]:
    nominations = [
        {
            "name": line.nomination.name,
            "option": line.nomination.option,
            "product": line.nomination.product,
            "zone": line.nomination.zone,
            "nominated_kw": str(rounded(line.nomination.kw, 3)),
            **_as_text(_amounts(line.amounts)),
            **({} if line.amounts else {"no_price": no_price(settlement, line)}),
            "flags": list(line.flags),
            "hours": [_as_text(_hour(hour)) for hour in line.hours],
        }
        for line in settlement.lines
    ]
    amounts = _as_text(_amounts(settlement.amounts))
    return {"aggregator": code, "provisional": settlement.provisional, **amounts, "nominations": nominations}


def line_rows(code: str, settlement: Settlement) -> Iterator[tuple[Any, ...]]:
    for line in settlement.lines:
        n = line.nomination
        head = settlement.month, settlement.rules.name, code, n.name, n.option, n.product, n.zone, n.kw
        yield *head, *_amounts(line.amounts).values(), " ".join(line.flags)


def hour_rows(settlement: Settlement) -> Iterator[tuple[Any, ...]]:
    for line in settlement.lines:
        for hour in line.hours:
            money = (
                rounded(figure, 6) for figure in (hour.capacity.multiplier, hour.capacity.amount, hour.energy.amount)
            )
            yield line.nomination.name, *_hour(hour).values(), *money
