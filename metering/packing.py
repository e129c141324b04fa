"""How a meter-day's Wh are stored.

One byte gives a width of 1 to 4, and four give the day's least value, signed. Each slot then holds its value's distance
from that least in that width, or all ones where it has no value. Everything is little-endian.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tariff.exact import Integers

MOST_WH = 10**9
_HEAD = 5
Mask = NDArray[np.bool_]


def pack(wh: Integers, present: Mask) -> list[bytes]:
    """One blob for each row. Every row has a value somewhere."""
    whole = present.all()
    least = (wh if whole else np.where(present, wh, MOST_WH)).min(axis=1)
    distances = (wh - least[:, None]).astype("<i4", order="C")
    if not whole:
        distances[~present] = -1
    widths = 1 + np.searchsorted([2**8 - 1, 2**16 - 1, 2**24 - 1], distances.max(axis=1), "right")
    blobs = np.empty(len(wh), object)
    for width in np.unique(widths).tolist():
        rows = np.flatnonzero(widths == width)
        slot = "V3" if width == 3 else f"<u{width}"
        days = np.empty(len(rows), [("width", "u1"), ("least", "<i4"), ("slots", slot, wh.shape[1:])])
        days["width"], days["least"] = width, least[rows]
        days["slots"] = np.ndarray(days["slots"].shape, slot, distances[rows], strides=(4 * wh.shape[1], 4))
        blobs[rows] = np.array(days.view(f"V{days.itemsize}").tolist(), object)
    return blobs.tolist()


def _opened(blobs: Sequence[bytes]) -> tuple[Integers, NDArray[Any], int]:
    """Each day's least value, its slots' distances, and the distance that means no value."""
    width = blobs[0][0]
    content = b"".join([*blobs, b"\0"])  # the last slot of 3 bytes is read as 4
    shape, size = (len(blobs), (len(blobs[0]) - _HEAD) // width), len(blobs[0])
    least = np.ndarray((len(blobs), 1), "<i4", content, 1, (size, 4)).astype(np.int64)
    slots: NDArray[Any] = np.ndarray(shape, f"<u{4 if width == 3 else width}", content, _HEAD, (size, width))
    none = 2 ** (8 * width) - 1
    return least, slots & none, none


def unpack(blobs: Sequence[bytes]) -> tuple[Integers, Mask]:
    """The blobs share one width and one length. A slot with no value reads 0."""
    least, distances, none = _opened(blobs)
    present = distances != none
    return (distances + least) * present, present


def unpack_hours(blobs: Sequence[bytes]) -> tuple[Integers, Mask]:
    """As `unpack`, for days of 24 hours, summed to hours. An hour that lacks a slot has no value."""
    least, distances, none = _opened(blobs)
    step = distances.shape[1] // 24
    parts = [distances.reshape(-1)[i::step] for i in range(step)]
    wh = least.repeat(24) * step
    for part in parts:
        wh += part
    present = reduce(np.maximum, parts) != none if distances.max() == none else np.ones(len(wh), bool)
    wh[~present] = 0
    return wh.reshape(-1, 24), present.reshape(-1, 24)


def by_shape(blobs: Sequence[bytes]) -> Iterator[tuple[Integers, list[bytes]]]:
    """The blobs that can be unpacked together, with their places."""
    shapes = np.fromiter(map(len, blobs), np.int64) * 8 + np.fromiter(map(itemgetter(0), blobs), np.int64)
    for shape in set(shapes.tolist()):
        at = np.flatnonzero(shapes == shape)
        yield at, list(map(blobs.__getitem__, at.tolist()))


def pack_marks(marks: Mask) -> bytes | None:
    return np.packbits(marks).tobytes() if marks.any() else None


def unpack_marks(blob: bytes | None, slots: int) -> Mask:
    return np.unpackbits(np.frombuffer(blob or b"\0", np.uint8), count=slots).astype(bool)
