"""What a heading or a cell says of a reading's unit, direction, quality, length or time zone."""

import re
import unicodedata
from functools import lru_cache

from core.tables.times import parse_time
from metering.clocks import MINUTE

# Each unit's power of ten from kWh or kW, and whether it is power.
UNITS = {"kwh": (0, False), "wh": (-3, False), "mwh": (3, False), "kw": (0, True), "w": (-3, True), "mw": (3, True)}
OTHER_UNITS = {
    *("therm", "therms", "ccf", "mcf", "hcf", "btu", "kbtu", "mmbtu", "gallons", "gas", "water"),
    *("kvar", "kvarh", "kva", "kvah", "var", "varh", "mvar", "mvarh", "mva", "reactive", "apparent"),
    *("pf", "volt", "volts", "voltage", "kv", "amp", "amps", "hz", "fahrenheit", "celsius"),
}
DELIVERED, RECEIVED, NET = "delivered", "received", "net"
FLOW_WORDS = {
    RECEIVED: {
        *("export", "exported", "exports", "received", "receive", "rec", "recv", "rcvd", "rcv", "reverse", "rev"),
        *("generation", "generated", "gen", "returned", "backfeed", "feedin", "injected", "surplus", "sold", "outflow"),
    },
    DELIVERED: {"import", "imported", "imports", "delivered", "del", "dlvd", "forward", "fwd", "purchased", "inflow"},
    NET: {"net"},
}
_BESIDE_A_UNIT = {"d": DELIVERED, "in": DELIVERED, "imp": DELIVERED, "r": RECEIVED, "out": RECEIVED, "exp": RECEIVED}
_SPELLINGS = [
    (re.compile(pattern), meant)
    for pattern, meant in (
        (r"\bkilo ?watts?\b", "kw"),
        (r"\bmega ?watts?\b", "mw"),
        (r"\bwatts?\b", "w"),
        (r"\bkilowatthours?\b", "kwh"),
        (r"\b([km]?w) ?(?:h|hrs?|hours?|hs)\b", r"\1h"),
        (r"\bpower factor\b", "pf"),
        (r"\b(?:(?:delivered|sent|fed|sold) )?(?:back )?(?:to|into) (?:the )?(?:grid|utility)\b|\bfeed in\b", "export"),
        (r"\b(?:(?:received|drawn|taken) )?from (?:the )?(?:grid|utility)\b", "import"),
    )
]


@lru_cache(4096)
def words_of(text: str) -> tuple[str, ...]:
    """With each unit in its usual spelling."""
    text = re.sub(
        r"(?i)(kwh(?:rs?\b|s\b)?|mwh|kvarh)",
        r" \1 ",
        unicodedata.normalize("NFKC", text[:200]).replace("#", " number "),
    )
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z]|kW\b)|(?<=\b[kK]W)(?=[A-Z][a-z]{2})", " ", text)
    text = " ".join(re.findall(r"[^\W_]+", text.casefold()))
    for pattern, meant in _SPELLINGS:
        text = pattern.sub(meant, text)
    return tuple(text.split())


def unit_in(heading: str) -> str:
    """Reactive power in kW is not load, so another quantity's name comes before any unit."""
    found = words_of(heading)
    return next((word for units in (OTHER_UNITS, UNITS) for word in reversed(found) if word in units), "")


def flow_in(text: str) -> str:
    found = words_of(text)
    flows = [flow for flow in (NET, RECEIVED, DELIVERED) if FLOW_WORDS[flow].intersection(found)]
    if not flows and len(found) > 1 and unit_in(text):
        last = next((word for word in reversed(found) if word not in UNITS), "")
        return "" if found[-2] == "in" and "(" not in text else _BESIDE_A_UNIT.get(last, "")  # not “Energy in kWh”
    return flows[0] if flows else ""


def direction(text: str) -> str:
    """Of a cell in a column that is known to hold directions."""
    letters = _BESIDE_A_UNIT | {"consumption": DELIVERED, "consumed": DELIVERED, "usage": DELIVERED, "f": DELIVERED}
    return flow_in(text) or letters.get(" ".join(word for word in words_of(text) if word not in UNITS), "")


GOOD, ESTIMATED, MISSING, MISSING_IF_ZERO = "good", "estimated", "missing", "missing if zero"
_MISSING = re.compile(
    r"\b(?<!not )(missing|no ?data|no ?read(ing)?s?|not (available|read|received|recorded|valid)|unavailable|invalid"
    r"|offline|comm\w* (fail|error|loss)\w*)\b|^(gap|bad|null|void|error|failed)$"
)
_GOOD = re.compile(
    r"(a|act|actual|ok|okay|good|g|v|val|valid|validated|verified|raw|measured|metered|read|final|normal|complete|pass"
    r"|passed|approved|revenue quality|not estimated|none|no|false|0|17|18|19)( (read|reading|data|value))?|"
)


def remark_on_quality(text: str) -> str:
    """Of free text, which need say nothing of it."""
    said = " ".join(words_of(text))
    if re.search(r"(?<!not )estimat|interpolat|substitut", said):
        return ESTIMATED
    return MISSING if _MISSING.search(said) else ""


def quality(text: str) -> str:
    """Of a cell in a column of qualities. Nothing for a code that is not known."""
    said = " ".join(words_of(text))
    if re.fullmatch(r"e|est|edited|manual|manually edited|projected", said):
        return ESTIMATED
    if re.fullmatch(r"m|n|x|na|n a|nd|nan|miss", said):  # M is also “manual”, and N “normal”
        return MISSING_IF_ZERO
    return remark_on_quality(text) or (GOOD if _GOOD.fullmatch(said) else "")


_LENGTHS = {"hour": 60, "hourly": 60, "one hour": 60, "half hour": 30, "half hourly": 30, "quarter hour": 15}
_LENGTHS |= {"quarter hourly": 15, "five minutes": 5, "fifteen minutes": 15, "thirty minutes": 30, "sixty minutes": 60}


def duration(text: str) -> int:
    said = " ".join(words_of(re.sub(r"(?i)^PT(?=\d)|\.0+\b", "", text)))
    if said in _LENGTHS or text in ("0.25", "0.5"):
        return _LENGTHS.get(said) or int(float(text) * 60)
    match = re.fullmatch(r"([0-9]{1,4}) ?(?:(h|hrs?|hours?)|(s|secs?|seconds?)|m|mins?|minutes?)?", said)
    if not match or ":" in text:
        return parse_time(text) // MINUTE
    count = int(match[1])
    return count * 60 if match[2] else count // 60 if match[3] or count in (300, 900, 1800, 3600) else count


FIXED_HOURS = {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4, "UTC": 0}
REGIONS = {"PT": "America/Los_Angeles", "MT": "America/Denver", "CT": "America/Chicago", "ET": "America/New_York"}
_REGION_WORDS = {"pacific": "P", "mountain": "M", "central": "C", "eastern": "E"}


def zone_in(heading: str) -> str:
    """A key of FIXED_HOURS or REGIONS, an offset such as UTC-8, or any other name as it is written."""
    if named := re.search(r"\b(?:Africa|America|Asia|Australia|Canada|Etc|Europe|Pacific|US)/[\w+-]+", heading):
        return named[0]
    found = words_of(heading)
    if region := next((_REGION_WORDS[word] for word in found if word in _REGION_WORDS), ""):
        return region + {(True, False): "ST", (False, True): "DT"}.get(("standard" in found, "daylight" in found), "T")
    if offset := re.search(r"(?i)(?:UTC|GMT|\() ?([-+−])0?(\d\d?)(?::?00)?(?![\d:])", heading):
        return f"UTC{offset[1].replace('−', '-')}{offset[2]}"
    names = [word.upper() for word in found if word.upper() in FIXED_HOURS or re.fullmatch("[pmce]p?t", word)]
    if names:
        return names[0] if len(set(names)) == 1 and names[0] in FIXED_HOURS else f"{names[0][0]}T"
    if {"gmt", "zulu"}.intersection(found) or found[-1:] == ("z",):
        return "UTC"
    if "lst" in found or re.search(r"standard time|no (dst|daylight)", " ".join(found)):
        return "PST"
    return next(iter(re.findall(r"\((?!DST)([A-Z]{2,3}T)\)", heading)), "")
