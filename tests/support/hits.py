"""Holds whatever `core.inputs` remembers against working it out afresh."""

from collections.abc import Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass
from unittest.mock import patch

import numpy as np

from core import inputs


def same(one, other):
    """As ==, also for what holds arrays."""
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=one.dtype.kind == "f")
    if is_dataclass(one) and type(one) is type(other):
        return all(same(getattr(one, each.name), getattr(other, each.name)) for each in fields(one))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return one == other


@dataclass
class Lookups:
    """Keys. The stale ones are listed and not raised, since a job or a sweep would only log the error."""

    hits: list = field(default_factory=list)
    misses: list = field(default_factory=list)
    stale: list = field(default_factory=list)


@contextmanager
def checking_hits():
    remembered, lookups = inputs.remembered, Lookups()

    def checked(key, detail, work, *reach, **options):
        ran = []
        result = remembered(key, detail, lambda: ran.append(key) or work(), *reach, **options)
        (lookups.misses if ran else lookups.hits).append(key)
        if not ran and not same(result, work()):
            lookups.stale.append(key)
        return result

    with patch.object(inputs, "remembered", checked):
        yield lookups
