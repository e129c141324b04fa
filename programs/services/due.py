"""What comes due with time. The sweep runs it, and so does whatever depends on it, so no rule waits for a worker."""

from core.actor import Actor
from programs.services import bids, elections


def bring_up_to_date(by: Actor) -> None:
    elections.end_lapsed(by)
    bids.post_results(by)
