"""Sorts records by meter on disk, so that memory stays flat whatever the file's size and order."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from metering.readers.records import RECORD, Records

METERS_A_FILE = 64


def _by(records: Records, keys: Records) -> Iterator[tuple[int, Records]]:
    """Keeps the file's order within each key."""
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort((keys - keys.min()).astype(np.uint16) if np.ptp(keys) < 2**16 else keys, kind="stable")
        records, keys = records.take(order), keys[order]
    cuts = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    for start, end in zip(cuts, cuts[1:] if len(keys) else [], strict=False):
        yield int(keys[start]), records[start:end]


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def add(self, records: Records) -> None:
        for part, some in _by(records, records["meter"] // METERS_A_FILE):
            with (self._folder / f"{part:09}.records").open("ab") as file:
                file.write(some.view(np.uint8).data)

    def drain(self) -> Iterator[dict[int, Records]]:
        """Some meters at a time, each with all its records in the file's order."""
        for path in sorted(self._folder.glob("*.records")):
            records = np.fromfile(path, RECORD)
            path.unlink()
            yield dict(_by(records, np.ascontiguousarray(records["meter"])))
