"""How a meter-day's Wh are stored.

One byte gives a width of 1 to 4, and four give the day's least value, signed. Each slot then holds its value's distance
from that least in that width, or all ones where it has no value. Everything is little-endian.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tariff.exact import Integers

MOST_WH = 10**9
_HEAD = 5
Mask = NDArray[np.bool_]


def pack(wh: Integers, present: Mask) -> list[bytes]:
    """One blob for each row. Every row has a value somewhere."""
    least = np.where(present, wh, MOST_WH).min(axis=1)
    distances = np.where(present, wh - least[:, None], -1)
    widths = 1 + np.searchsorted([2**8 - 1, 2**16 - 1, 2**24 - 1], distances.max(axis=1), "right")
    blobs = [b""] * len(wh)
    for width in np.unique(widths).tolist():
        rows = np.flatnonzero(widths == width)
        wide = distances[rows].astype("<u4")
        body = wide.view(np.uint8).reshape(len(rows), -1, 4)[:, :, :3] if width == 3 else wide.astype(f"<u{width}")
        parts = np.full(len(rows), width, np.uint8), least[rows].astype("<i4"), np.ascontiguousarray(body)
        joined = np.hstack([part.reshape(len(rows), -1).view(np.uint8) for part in parts])
        content, size = joined.tobytes(), joined.shape[1]
        for i, row in enumerate(rows.tolist()):
            blobs[row] = content[i * size : (i + 1) * size]
    return blobs


def unpack(blobs: Sequence[bytes]) -> tuple[Integers, Mask]:
    """The blobs share one width and one length. A slot with no value reads 0."""
    width = blobs[0][0]
    raw = np.frombuffer(b"".join(blobs), np.uint8).reshape(len(blobs), -1)
    least = raw[:, 1:_HEAD].copy().view("<i4").astype(np.int64)
    if width == 3:
        body = np.zeros((len(blobs), (raw.shape[1] - _HEAD) // 3, 4), np.uint8)
        body[:, :, :3] = raw[:, _HEAD:].reshape(len(blobs), -1, 3)
        distances = body.view("<u4")[:, :, 0]
    else:
        distances = raw[:, _HEAD:].copy().view(f"<u{width}")
    present = distances != 2 ** (8 * width) - 1
    return (distances + least) * present, present


def pack_marks(marks: Mask) -> bytes | None:
    return np.packbits(marks).tobytes() if marks.any() else None


def unpack_marks(blob: bytes | None, slots: int) -> Mask:
    return np.unpackbits(np.frombuffer(blob or b"\0", np.uint8), count=slots).astype(bool)
