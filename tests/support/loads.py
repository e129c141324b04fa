"""Histories for the tariff's tests, written as an analyst would: a usual load, and the days that differ."""

from datetime import date
from decimal import Decimal

import numpy as np

from tariff.history import History, Interruption, Loads, Verdict
from tariff.months import DAY
from tariff.terms import Member

TUESDAY = date(2014, 7, 15)


class Site:
    def __init__(self, kw, expected=100, adjust=False, bundled=True, day=TUESDAY):
        self.first_day = day - 70 * DAY
        self.wh = np.full((90, 24), round(kw * 1000), np.int64)
        self.present = np.ones((90, 24), bool)
        self.member = {"expected_kw": Decimal(expected), "day_of_adjustment": adjust, "bundled": bundled}

    def on(self, day, kw, hours=range(24)):
        at = (day - self.first_day).days, list(hours)
        self.wh[at], self.present[at] = round((kw or 0) * 1000), kw is not None
        return self

    def only_since(self, day):
        self.present[: (day - self.first_day).days] = False
        return self


def members(sites):
    return tuple(Member(name, **site.member) for name, site in sites.items())


def history(sites, *interruptions, called_at=14, day=TUESDAY):
    some = list(sites.values())
    loads = Loads(list(sites), some[0].first_day, np.stack([s.wh for s in some]), np.stack([s.present for s in some]))
    return History(loads, [Interruption(day, called_at, Verdict.CBP_EVENT, list(sites)), *interruptions])
