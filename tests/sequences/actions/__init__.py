"""What each role can do, through the real services.

An action takes the world and seeded dice. It may return its way back, which must leave the money as it was before.
"""

from tests.sequences.actions import aggregators, corrections, customers, market, other_programs, staff
from tests.sequences.actions.common import ACTIONS

__all__ = ["ACTIONS", "aggregators", "corrections", "customers", "market", "other_programs", "staff"]
