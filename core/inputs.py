"""A version number for everything that a settlement depends on, by which what was worked out knows it is stale."""

from collections.abc import Callable
from typing import TypeVar

from django.core.cache import cache

from core.models import Counter

T = TypeVar("T")
REMEMBERED_SECONDS = 24 * 3600


def version() -> int:
    return Counter.current("inputs")


def changed() -> int:
    return Counter.advance("inputs")


def remembered(key: str, detail: object, work: Callable[[], T]) -> T:
    """The result of `work`, kept until the inputs or `detail` change."""
    stamp = version(), detail
    kept_stamp, result = cache.get(key, (None, None))
    if kept_stamp != stamp:
        result = work()
        cache.set(key, (stamp, result), REMEMBERED_SECONDS)
    return result
