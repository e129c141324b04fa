"""The invented aggregators, customers and sites. Everything follows from the seed."""

import random
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from django.conf import settings

SEED = 1075
PASSWORD = "demo"
MANAGER, RIVAL, CUSTOMER, UTILITY = (f"{name}@example.com" for name in ("aggregator", "rival", "customer", "utility"))
BIDDER = "bidder@example.com"
AGGREGATORS = {"ALDER": "Alder Example Energy", "BIRCH": "Birch Example Response", "CEDAR": "Cedar Example Grid"}
THE_UTILITY = {
    "name": "Example Utility",
    "representative": "Demo Officer",
    "postal_address": "1 Example Plaza\nOakland, CA 94600",
    "phone": "(510) 555-0100",
}
OWN = "ALDER"
ENROLLED, WAITING, SPARE = 144, 8, 20

# A trade, its sites' kind, and what one is called.
_TRADES = (
    ("Cold Storage", "cold storage", "Warehouse"),
    ("Properties", "office", "Office"),
    ("Farms", "pump", "Pump"),
    ("Packing", "plant", "Plant"),
    ("Markets", "office", "Store"),
    ("Water District", "pump", "Well"),
    ("Plastics", "plant", "Line"),
)
_PLACES = ("Valley", "Harbor", "Mesa", "Orchard", "Summit", "Delta", "Canyon", "Meadow", "Lakeside", "Ridge", "Prairie")
_QUARTERS = ("North", "South", "East", "West", "Central")
_ZONES = {
    "PGF1": ("Fresno", "NP15"),
    "PGEB": ("Concord", "NP15"),
    "PGST": ("Stockton", "NP15"),
    "PGLP": ("Santa Maria", "ZP26"),
}
_RATES = {"office": "B-19", "cold storage": "B-19", "pump": "AG-C", "plant": "B-20"}
_PEAK_KW = {"office": (120, 700), "cold storage": (250, 900), "pump": (80, 350), "plant": (500, 1800)}
_SHEDS = {"office": (0.12, 0.22), "cold storage": (0.35, 0.55), "pump": (0.7, 0.9), "plant": (0.2, 0.4)}


@dataclass(frozen=True)
class Site:
    """`follows_through` is how much of its expected drop it tends to deliver."""

    sa_id: str
    kind: str
    peak_kw: float
    expected_kw: int
    follows_through: float
    aggregator: str
    facts: dict[str, Any]

    @property
    def option(self) -> str:
        return "day-of" if self.kind in ("cold storage", "pump") else "day-ahead"


def behaviour(sa_id: str, kind: str = "", aggregator: str = "", **facts: Any) -> Site:
    """Works for any SA number, so that one that a visitor registers has a load too."""
    dice = random.Random(f"{SEED} {sa_id}")
    kind = kind or dice.choice(list(_RATES))
    peak = dice.uniform(*_PEAK_KW[kind])
    poor = dice.random() < {"CEDAR": 0.6, "BIRCH": 0.08}.get(aggregator, 0.2)
    follows_through = dice.uniform(0.05, 0.5) if poor else dice.uniform(0.9, 1.15)
    return Site(
        sa_id, kind, peak, round(peak * dice.uniform(*_SHEDS[kind]) / 5) * 5, follows_through, aggregator, facts
    )


def is_elect() -> bool:
    return settings.DEMO == "elect"


@cache
def sites() -> list[Site]:
    """The enrolled, then those on waiting notices, then some that no aggregator has."""
    dice, found = random.Random(SEED), list[Site]()
    for number in range(len(_TRADES) * len(_PLACES)):
        (trade, kind, noun), place = _TRADES[number % len(_TRADES)], _PLACES[number % len(_PLACES)]
        aggregator = (OWN, "BIRCH", OWN, "CEDAR", OWN, "BIRCH")[number % 6] if len(found) < ENROLLED else OWN
        service = dice.choices(["bundled", "da", "cca"], [7, 2, 1])[0] if number else "bundled"
        boundary = next(
            (edge for edge in (ENROLLED, ENROLLED + WAITING, ENROLLED + WAITING + SPARE) if len(found) < edge), 0
        )
        zones = dice.sample(list(_ZONES), 2)
        for index in range(min(dice.randint(2, 5) if number else 4, boundary - len(found))):
            zone = dice.choice(zones)
            city, congestion_zone = _ZONES[zone]
            program = {"office": "OBMC", "cold storage": "DBP"}.get(kind, "") if dice.random() < 0.12 else ""
            if is_elect():
                zone, program = zone.replace("PGLP", "PGZP"), program.replace("DBP", "")
            facts = {
                "customer": f"{place} Example {trade}",
                "contact_name": "Facilities desk",
                "contact_email": f"{place}.{trade}@example.com".lower().replace(" ", "") if number else CUSTOMER,
                "site_name": f"{place} {_QUARTERS[index]} {noun}",
                "meter_number": f"M{dice.randrange(10**6, 10**7)}",
                "address": f"{dice.randrange(10, 900)} Example Road",
                "city": city,
                "rate_schedule": _RATES[kind],
                "service_type": service,
                "supplier": {"da": "Example Direct Power", "cca": "Example Community Energy"}.get(service, ""),
                "net_metering": len(found) == ENROLLED + 1,
                "other_program": program,
                "congestion_zone": congestion_zone,
                "load_zone": zone,
            }
            found.append(behaviour(f"0{400_000_000 + len(found) * 7919}", kind, aggregator, **facts))
    return found


@cache
def other_sites() -> dict[str, Site]:
    """One customer's, with no aggregator, by the program that each joins."""
    found = {}
    for number, (code, kind, name) in enumerate(
        [("DBP", "cold storage", "Freezer"), ("OBMC", "plant", "Cannery"), ("PEAKCHOICE", "office", "Head Office")]
    ):
        facts = sites()[0].facts | {"customer": "Foothill Example Foods", "contact_email": BIDDER, "other_program": ""}
        facts |= {"site_name": f"Foothill {name}", "meter_number": f"M700000{number}", "rate_schedule": _RATES[kind]}
        site = behaviour(f"050000000{number}", kind, **facts)
        found[code] = replace(site, follows_through=1.05)
    return found


def site_of(sa_id: str) -> Site:
    return _by_number().get(sa_id) or behaviour(sa_id)


@cache
def _by_number() -> dict[str, Site]:
    return {site.sa_id: site for site in (*sites(), *other_sites().values())}
