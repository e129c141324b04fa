"""How a statement's working is stored, and read back as the tariff's own results.

Issued statements keep this form for good: a line is the JSON of `tariff.results.Line`, its members are JSON rows, and
each event day's `tariff.baseline.Baselines` are NumPy arrays by field name. A new field needs a default.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from django.utils.functional import cached_property
from numpy.typing import NDArray
from pydantic import TypeAdapter

from core import inputs
from enrollment import timeline
from reports.models import LineBaselines, Statement, StatementLine
from tariff.baseline import Baselines
from tariff.exact import Integers, rounded
from tariff.results import Line, Settlement
from tariff.settlement import delivered_in_event_hours
from tariff.terms import Member


@cache
def _lines() -> TypeAdapter[Line]:
    return TypeAdapter(Line)


def _narrow(array: NDArray[Any]) -> NDArray[Any]:
    return array.astype(np.int32) if array.dtype == np.int64 and np.abs(array).max(initial=0) < 2**31 else array


def _pack(baselines: Baselines) -> bytes:
    """Loads are not compressed: that would save little, and take about as long as working them out."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", compresslevel=1) as archive:
        for name, array in vars(baselines).items():
            np.save(member := io.BytesIO(), _narrow(array))
            method = zipfile.ZIP_STORED if name.endswith("_wh") else zipfile.ZIP_DEFLATED
            archive.writestr(f"{name}.npy", member.getvalue(), method)
    return stream.getvalue()


def unpack(blob: bytes) -> Baselines:
    with np.load(io.BytesIO(blob)) as arrays:
        return Baselines(
            **{name: a.astype(np.int64) if (a := arrays[name]).dtype == np.int32 else a for name in arrays}
        )


def _member_row(m: Member) -> tuple[object, ...]:
    return m.sa_id, str(m.expected_kw), m.day_of_adjustment, m.bundled, *([str(m.closed_on)] if m.closed_on else ())


class Packed:
    """A settlement made ready to store, which is the slow part and so is done outside the transaction."""

    def __init__(self, settlement: Settlement) -> None:
        self.lines: dict[str, StatementLine] = {}
        for number, line in enumerate(settlement.lines, 1):
            assert line.amounts
            nomination = line.nomination
            members = list(map(_member_row, nomination.members))
            self.lines[nomination.name] = StatementLine(
                number=number,
                name=nomination.name,
                zone=nomination.zone,
                option=nomination.option,
                product=nomination.product,
                kw=nomination.kw,
                event_hours=len(line.hours),
                delivered_kw=rounded(sum((h.delivered_kw for h in line.hours), Fraction(0)) / len(line.hours), 3)
                if line.hours
                else None,
                total=line.amounts.total,
                flags=line.flags,
                **vars(line.amounts),
                working=_lines().dump_json(replace(line, nomination=replace(nomination, members=()))).decode(),
                members=json.dumps(members, separators=(",", ":")),
            )
        self.baselines = {key: _pack(baselines) for key, baselines in settlement.baselines.items()}

    def save(self, statement: Statement) -> None:
        for line in self.lines.values():
            line.statement = statement
        StatementLine.unscoped.bulk_create(self.lines.values())
        rows = [
            LineBaselines(line=self.lines[name], day=day, arrays=blob) for (name, day), blob in self.baselines.items()
        ]
        LineBaselines.unscoped.bulk_create(rows)


def summary_of(stored: StatementLine) -> Line:
    """The line without its members, which is quick whatever their number."""
    return _lines().validate_json(stored.working)


def line_of(stored: StatementLine, renumbered: Mapping[str, str] | None = None) -> Line:
    """An SA whose mistyped number has been corrected since goes by the right one."""
    line = summary_of(stored)
    numbers = timeline.renumbered_since(stored.statement.inputs_version) if renumbered is None else renumbered
    members = tuple(
        Member(
            numbers.get(sa_id, sa_id), Decimal(kw), elected, bundled, date.fromisoformat(*closed) if closed else None
        )
        for sa_id, kw, elected, bundled, *closed in json.loads(stored.members)
    )
    return replace(line, nomination=replace(line.nomination, members=members))


def baselines_of(stored: StatementLine, day: date) -> Baselines:
    return unpack(bytes(stored.baselines.get(day=day).arrays))


class _StoredBaselines(Mapping[tuple[str, date], Baselines]):
    """Fetched when first asked for, and unpacked one at a time."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement

    @cached_property
    def _blobs(self) -> dict[tuple[str, date], bytes]:
        rows = LineBaselines.unscoped.filter(line__statement=self._statement).values_list("line__name", "day", "arrays")
        return {(name, day): blob for name, day, blob in rows}  # type: ignore[misc]

    def __getitem__(self, key: tuple[str, date]) -> Baselines:
        return unpack(self._blobs[key])

    def __iter__(self) -> Iterator[tuple[str, date]]:
        return iter(self._blobs)

    def __len__(self) -> int:
        return len(self._blobs)


def settlement_of(statement: Statement, *, members: bool = True) -> Settlement:
    stored = statement.lines.all() if members else statement.lines.defer("members")
    renumbered = timeline.renumbered_since(statement.inputs_version) if members else {}
    lines = tuple(line_of(line, renumbered) if members else summary_of(line) for line in stored)
    return Settlement(statement.month, statement.rules, lines, _StoredBaselines(statement))


def delivered_by_line(statement: Statement, settlement: Settlement) -> dict[str, Integers]:
    """`delivered_in_event_hours` by nomination. It is a twentieth of the baselines, which then stay unread."""

    def work() -> dict[str, Integers]:
        return {line.nomination.name: _narrow(delivered_in_event_hours(settlement, line)) for line in settlement.lines}

    key = f"delivered:{statement.aggregator_id}:{statement.month}:{bool(statement.revision)}"
    kept = inputs.remembered(key, statement.stamp, work, inputs.ONLY_ITS_DETAIL)
    return {name: wh.astype(np.int64) for name, wh in kept.items()}
