"""The one clock. Entry points read it once and pass the time in."""

from datetime import UTC, datetime

from django.conf import settings

from core.models import DemoClock


def wall_time() -> datetime:
    """Real time, for leases and retries, which must run on while the demo's clock stands still."""
    return datetime.now(UTC)


def now() -> datetime:
    if settings.DEMO and (demo := DemoClock.objects.first()):
        return demo.now
    return wall_time()
