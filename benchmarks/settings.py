"""The real settings with the demo's clock, so that pages can be measured in the season on any date."""

from portal.settings import *  # noqa: F403

DEMO = "empty"
STAFF_NEED_TWO_FACTORS = False
