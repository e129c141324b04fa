"""Rivals in threads, each with its own connection. They meet after their checks and before they commit, if they can."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal
from functools import partial
from types import SimpleNamespace

from django.db import IntegrityError, connection

from core import audit, locks
from core.actor import Actor
from core.errors import Refusal
from core.models import Mail
from enrollment.models import Membership, Notice
from enrollment.services import review
from nominations.models import Submission
from nominations.services import deadline, submitting
from nominations.workspace import Workspace
from programs.models import Bid
from programs.services import bids
from reports.models import Statement
from reports.services import issuing, settling
from tests.support import programs
from tests.support.scenes import lived, metered
from tests.support.world import JULY, MILL, SHED, STORE, at


def _race(locked, *acts):
    if not locked:
        locks.connection = SimpleNamespace(vendor="one that takes no turns")
    start, meeting, record = threading.Barrier(len(acts)), threading.Barrier(2, timeout=2), audit.record

    def meet_and_record(*args, **kwargs):
        with suppress(threading.BrokenBarrierError):
            meeting.wait()
        record(*args, **kwargs)

    def outcome(act):
        start.wait()
        try:
            act()
        except Refusal:
            return "refused"
        except IntegrityError:
            return "stopped by the database"
        finally:
            connection.close()
        return "done"

    audit.record = meet_and_record
    with ThreadPoolExecutor(len(acts)) as pool:
        return sorted(pool.map(outcome, acts))


def approvals(locked):
    world = metered()
    lines = [world.signed(aggregator, "add", SHED) for aggregator in (world.alder, world.birch)]
    outcomes = _race(locked, *(partial(review.approve, line, world.by) for line in lines))
    return outcomes, Membership.unscoped.filter(sa=SHED).count()


def double_click(locked):
    world = metered()
    outcomes = _race(locked, *[partial(world.file, world.alder, "add", SHED, key="one page")] * 2)
    return outcomes, Notice.unscoped.count()


def cap(locked):
    world = metered()
    submitting.set_cap(JULY, Decimal(150), world.by)
    world.draft({STORE: 100})
    world.draft({MILL: 100}, aggregator=world.birch)
    workspaces = world.workspace(), world.workspace(aggregator=world.birch)
    outcomes = _race(locked, *(partial(submitting.submit, each, world.by) for each in workspaces))
    return outcomes, int(submitting.nominated_kw(JULY))


def at_the_deadline(locked):
    """Two colleagues submit in the last second and one in the next, while the deadline's check runs."""
    world, acts = metered(), []
    for kw, now in ((100, "2015-06-26 23:59:59"), (110, "2015-06-26 23:59:59"), (120, "2015-06-27 00:00")):
        world.draft({STORE: kw})
        workspace = Workspace(world.alder, JULY, at(now))
        assert workspace.kw == kw
        acts.append(partial(submitting.submit, workspace, Actor(at(now))))
    check = partial(deadline.check_fixed_months, Actor(at("2015-06-27 00:00")))
    outcomes = _race(locked, *acts, check)
    check()
    versions = Submission.unscoped.order_by("version")
    return outcomes, [sorted(int(each.kw) for each in versions), list(versions.values_list("standing", "checked"))[-1]]


def issues(locked):
    world = lived()
    for aggregator in (world.alder, world.birch):
        settling.refresh(aggregator, JULY, world.by)
    outcomes = _race(locked, *[partial(issuing.issue, JULY, world.by)] * 2)
    return outcomes, [Statement.unscoped.count(), world.alder.ledger.count()]


def two_bids(locked):
    """The limit has room for one, and the results are then asked for twice at once."""
    world = metered()
    programs.register(world)
    event = programs.call(world, limit_kw=Decimal(300))
    world.travel("2015-06-10 13:00")
    outcomes = _race(locked, *(partial(programs.bid, world, event, sa) for sa in (programs.FREEZER, programs.KILN)))
    world.travel("2015-06-10 16:00")
    outcomes += _race(locked, *[partial(bids.post_results, world.by)] * 2)
    told = Mail.unscoped.filter(
        subject__startswith="Your bid is", to__in=["owner@example.com", "neighbour@example.com"]
    )
    return outcomes, [[each.status for each in Bid.unscoped.order_by("pk")], told.count()]
