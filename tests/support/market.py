"""The cast under a copy of `elect`."""

from datetime import UTC, date
from decimal import Decimal

from metering.services import prices
from nominations.services import drafts, proposing, rule_sets, submitting
from tariff.months import pacific
from tariff.rulebook import filed
from tariff.rules import RuleSet
from tests.support.world import JULY, MILL, PLANT, PUMP, STORE, source

THURSDAY = date(2015, 7, 2)
FRESNO, EAST_BAY = "PGF1 day-ahead 1-4", "PGEB day-ahead 1-4"


def elect(month=JULY, **changes):
    """Each change is some of a section's fields."""
    rules = filed().named("elect").model_dump() | {"name": "Market", "in_force_from": month.first_day}
    for name, section in rules.items():
        if isinstance(section, dict):
            section |= {"confirmed": True} | changes.get(name, {})
    return RuleSet.model_validate(rules)


def offer(w, by_zone, month=JULY, aggregator=None):
    for group in w.workspace(month, aggregator).groups:
        if group.takes_offer:
            workspace = w.workspace(month, aggregator)
            page, price = drafts.Page("a test", workspace.revision), Decimal(by_zone[group.zone])
            drafts.edit_group(workspace, group.key, group.given_name, group.given_kw, page, w.by, price)
    return submitting.submit(w.workspace(month, aggregator), w.by)


def open_market(w, month=JULY, **changes):
    """Alder offers 200 kW in Fresno at $200 and 100 kW in the East Bay at $300. Birch offers Fresno at $251.37."""
    rule_sets.save(elect(month, **changes).model_dump(), w.by)
    w.draft({STORE: 100, PLANT: 100, PUMP: 100}, month, option="day-ahead")
    w.draft({MILL: 100}, month, w.birch, option="day-ahead")
    offer(w, {"PGF1": 200, "PGEB": 300}, month)
    offer(w, {"PGF1": "251.37"}, month, w.birch)


def oasis(day, market="DAM", **by_zone):
    """Each zone's prices from 16:00, with a price's parts and another utility's node among them."""
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE_ID_XML,NODE_ID,NODE,MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,PNODE_RESMRID,GRP_TYPE,POS,MW,GROUP"  # noqa: E501
    lines = [header]
    for zone, some in (by_zone | {"SCEC": [999] * 5}).items():
        for hour, price in enumerate(some, 16):
            start, end = (f"{pacific(day, h).astimezone(UTC):%Y-%m-%dT%H:%M:%S}-00:00" for h in (hour, hour + 1))
            node = f"SLAP_{zone}-APND"
            for part, item, value in (("LMP", "LMP_PRC", price), ("MCC", "LMP_CONG_PRC", 5000)):
                lines.append(
                    f"{start},{end},{day},{hour + 1},{node},{node},{node},{market},{part},{item},{node},ALL,1,{value},1"
                )
    return "\n".join(lines)


def load_prices(w, day, **by_zone):
    return prices.load_day_ahead_prices(source(oasis(day, **by_zone)), w.by)


def clear(w, day, **by_zone):
    load_prices(w, day, **by_zone)
    return proposing.confirm(day, proposing.propose(day, w.by).stamp, w.by)
