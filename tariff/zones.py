"""The zones that the program starts with, and the names that files give them."""

from tariff.terms import ZoneKind

SYSTEM = "SYSTEM"

ZONES = {
    ZoneKind.CONGESTION: {"NP15": "North of Path 15", "ZP26": "Between Paths 15 and 26"},
    ZoneKind.LOAD: {
        "PGCC": "Central Coast",
        "PGEB": "East Bay",
        "PGF1": "Fresno",
        "PGFG": "Geysers",
        "PGHB": "Humboldt",
        "PGLP": "Los Padres",
        "PGNB": "North Bay",
        "PGNC": "North Coast",
        "PGNV": "North Valley",
        "PGP2": "Peninsula",
        "PGSA": "Sacramento Valley",
        "PGSB": "South Bay",
        "PGSF": "San Francisco",
        "PGSI": "Sierra",
        "PGSN": "San Joaquin",
        "PGST": "Stockton",
        SYSTEM: "System-wide",
    },
}
_SPELLINGS = {"DLAP_PGAE": SYSTEM, "NP-15": "NP15", "ZP-26": "ZP26"}


def zone_code(text: str) -> str:
    code = text.strip().upper().removesuffix("-APND").removeprefix("SLAP_")
    return _SPELLINGS.get(code, code)


def required_load_zone(*, auto_dr: bool) -> str:
    """The load zone that the tariff assigns, or nothing where the utility chooses."""
    return SYSTEM if auto_dr else ""


def price_zone(zone: str) -> str:
    """A nomination with no zone has the price of the whole system."""
    return zone or SYSTEM
