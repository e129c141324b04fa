"""A statement as a workbook whose formulas reach its total from the hourly loads.

Loads → SAs → Hours → Statement. Only the choice of similar days is given rather than computed. Each formula is stored
with the portal's own value, for viewers that do not calculate.
"""

import io
from datetime import date
from typing import Any, NamedTuple

from xlsxwriter.utility import xl_col_to_name

from core.errors import Refusal
from core.tables import writing
from core.tables.writing import new_workbook
from reports import similar_loads
from reports.models import Statement
from reports.working import settlement_of
from tariff.baseline import Adjusted, Baselines, working
from tariff.history import Loads
from tariff.results import Call, Hour, Line
from tariff.settlement import delivered_wh

_HEADERS = {
    "Statement": (
        "Nomination", "Nominated kW", "Price, $/kW", "Event hours", "Expected kW", "Expected kW paid for energy",
        "Capacity payment", "Capacity penalty", "Energy payment", "Total", "Share of the month before any termination",
    ),
    "Hours": (
        "Nomination", "Hour from (PT)", "Nominated W", "Delivered Wh", "Wh behind the ratio", "W behind the ratio",
        "Ratio", "Multiplier", "Hour's value", "Capacity", "Gas, $/MMBtu", "Ex-post, $/MWh", "P, $/kWh", "N, kWh",
        "D, kWh", "Energy",
    ),
    "SAs": (
        "Nomination", "SA", "Hour from (PT)", "Days used", "Sum over those days, Wh",
        "Adjustment hours that day, Wh", "Adjustment hours on those days, Wh", "Factor's numerator",
        "Factor's denominator", "Baseline, Wh", "Load, Wh", "Credited (0 if its trade is missing)",
        "Paid for energy", "Delivered Wh",
    ),
    "Loads": ("SA", "Event day", "Day", "Role", *(f"Wh from {hour:02}:00" for hour in range(24))),
    "Rules": ("Rule", "Value", "Times the ratio", "Plus"),
}  # fmt: skip
_CAP, _HEAT_RATE, _DELIVERY_CAP, _FIRST_BAND = "Rules!$B$3", "Rules!$B$4", "Rules!$B$5", 6
_MONEY = "$#,##0.00;-$#,##0.00"
_FORMATS = {"Statement": {"C:C": _MONEY, "G:J": _MONEY}, "Hours": {"G:H": "0.0000", "I:J": _MONEY, "P:P": _MONEY}}


class _Formula(NamedTuple):
    text: str
    value: Any


class _Sheet:
    def __init__(self, workbook: Any, name: str, renamed: dict[str, str]) -> None:
        self._sheet, self.next_row = workbook.add_worksheet(name), 2
        self._sheet.set_column(0, len(_HEADERS[name]), 14)
        self._sheet.set_column(0, 0, 34 if name != "Loads" else 14)
        for columns, pattern in _FORMATS.get(name, {}).items():
            self._sheet.set_column(columns, 14, workbook.add_format({"num_format": pattern}))
        header = [renamed.get(heading, heading) for heading in _HEADERS[name]]
        self._sheet.write_row(0, 0, header, workbook.add_format({"bold": True, "text_wrap": True, "bottom": 1}))
        self._sheet.set_row(0, 46)
        self._sheet.freeze_panes(1, 1)

    def add(self, *cells: Any) -> None:
        if self.next_row > writing.SHEET_ROWS:  # the formulas could not follow it to another sheet
            raise Refusal(
                f"The working of this statement needs more than a sheet's {writing.SHEET_ROWS:,} rows, so it has no"
                " workbook. Download it as CSV or PDF."
            )
        for column, cell in enumerate(cells):
            if isinstance(cell, _Formula):
                self._sheet.write_formula(self.next_row - 1, column, cell.text, None, float(cell.value))
            elif isinstance(cell, str | date):
                self._sheet.write_string(self.next_row - 1, column, str(cell))
            elif cell is not None:
                self._sheet.write_number(self.next_row - 1, column, float(cell))
        self.next_row += 1


def _cents(formula: str, value: Any) -> _Formula:
    # The inner rounding takes off a spreadsheet's binary noise, so that an exact half cent rounds away from zero.
    return _Formula(f"=ROUND(ROUND({formula},7),2)", value)


def _load_column(hour: int) -> str:
    return xl_col_to_name(4 + hour)


class _Writer:
    def __init__(self, workbook: Any, statement: Statement) -> None:
        self.statement, self.settlement, self.rules = statement, settlement_of(statement), statement.rules
        renamed = {"Gas, $/MMBtu": "Day-ahead, $/MWh"} if self.rules.energy.at_day_ahead_price else {}
        self.sheets = {name: _Sheet(workbook, name, renamed) for name in _HEADERS}
        self.last_hour_row = 1 + sum(len(line.hours) for line in self.settlement.lines)

    def write(self) -> None:
        rules, sheet = self.rules, self.sheets["Rules"]
        sheet.add("Rule set", rules.name)
        sheet.add("Cap on the day-of adjustment", rules.adjustment and rules.adjustment.cap)
        sheet.add("Heat rate, BTU/kWh", rules.energy.heat_rate_btu_per_kwh)
        sheet.add("Cap on energy delivered, times N", rules.energy.delivery_cap)
        for band in rules.capacity.bands:
            sheet.add(
                "Band, from a ratio of" if band.at_least is not None else "Band below those",
                band.at_least,
                band.times_ratio,
                band.plus,
            )
        for line in self.settlement.lines:
            self._line(line)
        sheet, statement = self.sheets["Statement"], self.statement
        totals = zip(
            "GHIJ",
            (statement.capacity_payment, statement.capacity_penalty, statement.energy_payment, statement.total),
            strict=True,
        )
        sheet.add("Total", *[None] * 5, *(_cents(f"SUM({c}1:{c}{sheet.next_row - 1})", value) for c, value in totals))
        sheet.add(f"{statement.aggregator.name}, {statement}")

    def _line(self, line: Line) -> None:
        nomination, amounts, row = line.nomination, line.amounts, self.sheets["Statement"].next_row
        assert amounts
        first = self.sheets["Hours"].next_row
        if line.calls:
            sa_ids = [member.sa_id for member in nomination.members]
            loads = similar_loads.behind(self.statement, sa_ids, line.calls[0].event.day, line.calls[-1].event.day)
            for call in line.calls:
                self._event(line, call, loads, row)
        capacity, energy = (f"Hours!{c}{first}:{c}{self.sheets['Hours'].next_row - 1}" for c in "JP")
        paid = [m.expected_kw for m in nomination.members if m.bundled or self.rules.energy.needs_trade]
        self.sheets["Statement"].add(
            *(
                nomination.name,
                nomination.kw,
                line.price,
                len(line.hours),
                sum(m.expected_kw for m in nomination.members),
                sum(paid),
            ),
            _cents(f'SUMIF({capacity},">0")' if line.hours else f"B{row}*C{row}*K{row}", amounts.capacity_payment),
            _cents(f'-SUMIF({capacity},"<0")', amounts.capacity_penalty) if line.hours else 0,
            _cents(f"SUM({energy})", amounts.energy_payment) if line.hours else 0,
            _cents(f"G{row}-H{row}+I{row}", amounts.total),
            _Formula(f"={line.share.numerator}/{line.share.denominator}", line.share),
        )

    def _event(self, line: Line, call: Call, loads: Loads, line_row: int) -> None:
        day, members = call.event.day, line.nomination.members
        group, sheet = self.settlement.baselines[line.nomination.name, day], self.sheets["Loads"]
        blocks = []
        for index, member in enumerate(members):
            steps, first = working(self.rules, group, index, day), sheet.next_row
            shown = {*call.event.hours, *steps.adjustment_hours}
            for each, role in (*((used, "Similar day") for used in steps.days_used), (day, "Event day")):
                sheet.add(
                    member.sa_id,
                    day,
                    each,
                    role,
                    *(wh if h in shown else None for h, wh in enumerate(similar_loads.series(loads, index, each))),
                )
            blocks.append((steps, first, sheet.next_row - 1))
        delivered = delivered_wh(self.rules, line.nomination, call, group)
        for hour in (hour for hour in line.hours if hour.day == day):
            first = self.sheets["SAs"].next_row
            for index, block in enumerate(blocks):
                self._member(line, call, hour, group, index, block, int(delivered[index, hour.hour]))
            self._hour(line, hour, line_row, first, self.sheets["SAs"].next_row - 1)

    def _member(
        self,
        line: Line,
        call: Call,
        hour: Hour,
        group: Baselines,
        index: int,
        block: tuple[Any, int, int],
        delivered: int,
    ) -> None:
        (steps, first, today), member, sheet = block, line.nomination.members[index], self.sheets["SAs"]
        r, column, count = sheet.next_row, _load_column(hour.hour), len(steps.days_used)
        head = line.nomination.name, member.sa_id, f"{hour.start:%Y-%m-%d %H:%M}", count
        if not count or not group.present[index, hour.hour]:
            why = "No reading" if count else "Service closed" if group.closed[index] else "No baseline"
            sheet.add(*head, why, *[None] * 7, 0, 0)
            return
        factor: list[Any] = [None, None, 1, 1]
        if steps.adjusted == Adjusted.APPLIED:
            columns = list(map(_load_column, steps.adjustment_hours))
            usual, within = steps.usual_wh * count, steps.factor == steps.factor_before_cap
            inside = f"ABS(F{r}*D{r}-G{r})<={_CAP}*G{r}"
            factor = [
                _Formula("=" + "+".join(f"Loads!{c}{today}" for c in columns), steps.actual_wh),
                _Formula("=" + "+".join(f"SUM(Loads!{c}{first}:{c}{today - 1})" for c in columns), usual),
                _Formula(
                    f"=IF({inside},F{r}*D{r},ROUND(10000*(1+SIGN(F{r}*D{r}-G{r})*{_CAP}),0))",
                    steps.factor * (usual if within else 10000),
                ),
                _Formula(f"=IF({inside},G{r},10000)", usual if within else 10000),
            ]
        trades = self.rules.energy.needs_trade
        sheet.add(
            *head,
            _Formula(f"=SUM(Loads!{column}{first}:{column}{today - 1})", group.summed_wh[index, hour.hour]),
            *factor,
            _Formula(f"=ROUND(E{r}*H{r}/(I{r}*D{r}),0)", group.final_wh[index, hour.hour]),
            _Formula(f"=Loads!{column}{today}", group.load_wh[index, hour.hour]),
            int(member.bundled or not (trades and call.trade_missing)),
            int(member.bundled or trades),
            _Formula(f"=(J{r}-K{r})*L{r}", delivered),
        )

    def _hour(self, line: Line, hour: Hour, line_row: int, first: int, last: int) -> None:
        rules, capacity, energy, r = self.rules, hour.capacity, hour.energy, self.sheets["Hours"].next_row
        kw, price, hours, expected, paid, share = (f"Statement!{c}{line_row}" for c in "BCDEFK")
        same_hour = f"($B$2:$B${self.last_hour_row}=B{r})"
        behind = [
            f"=SUMPRODUCT({same_hour}*${c}$2:${c}${self.last_hour_row})" if rules.capacity.pooled else f"={c}{r}"
            for c in "DC"
        ]
        bands = [
            (f"Rules!$B${n}", f"Rules!$C${n}*G{r}+Rules!$D${n}")
            for n in range(_FIRST_BAND, _FIRST_BAND + len(rules.capacity.bands))
        ]
        multiplier = (
            "".join(f"IF(G{r}>={edge},{formula}," for edge, formula in bands[:-1])
            + bands[-1][1]
            + ")" * (len(bands) - 1)
        )
        held = f"MIN(SUMPRODUCT(SAs!M{first}:M{last},SAs!N{first}:N{last})/1000,{_DELIVERY_CAP}*N{r})"
        self.sheets["Hours"].add(
            line.nomination.name,
            f"{hour.start:%Y-%m-%d %H:%M}",
            _Formula(f"=ROUND({kw}*1000,0)", line.nomination.kw * 1000),
            _Formula(f"=SUM(SAs!N{first}:N{last})", hour.delivered_kw * 1000),
            _Formula(behind[0], capacity.delivered_kw * 1000),
            _Formula(behind[1], capacity.nominated_kw * 1000),
            _Formula(f"=MAX(0,MIN(1,E{r}/F{r}))" if rules.capacity.ratio_held else f"=E{r}/F{r}", capacity.ratio),
            _Formula(f"={multiplier}", capacity.multiplier),
            _Formula(f"={kw}*{price}*{share}/{hours}", capacity.value),
            _Formula(f"=I{r}*H{r}", capacity.amount),
            energy.day_ahead_usd_per_mwh if energy.at_day_ahead_price else energy.gas_price,
            energy.ex_post_usd_per_mwh,
            _Formula(f"=K{r}/1000" if energy.at_day_ahead_price else f"=K{r}*{_HEAT_RATE}/1000000", energy.price or 0),
            _Formula(f"={kw}*{paid}/{expected}", energy.nominated_kw),
            _Formula(f"=IF(N{r}=0,0,{f'MAX(0,{held})' if rules.energy.delivery_floor else held})", energy.delivered_kw),
            _Formula(
                f"=IF(ISBLANK(K{r}),0,O{r}*M{r}-MAX(0,N{r}-O{r})*IF(ISBLANK(L{r}),M{r},MAX(M{r},L{r}/1000)))",
                energy.amount,
            ),
        )


def statement_workbook(statement: Statement) -> bytes:
    stream = io.BytesIO()
    with new_workbook(stream) as workbook:
        _Writer(workbook, statement).write()
    return stream.getvalue()
