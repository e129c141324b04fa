"""Loads a program folder, all or nothing."""

import io
import json
import re
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path, PurePosixPath
from typing import Any

from django.urls import reverse

from core import audit, corrections, inputs
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.jobs import Progress, no_progress, part_of
from core.locks import in_turn, rehearsal
from core.models import StaffRuleSet, Upload
from core.rulebook import rulebook
from core.tables.rows import Column, Loaded, Sheet, read_rows
from core.tables.sources import Source, unpack
from enrollment import columns as enrollment_columns
from enrollment.services import history as enrollment
from metering.readers.records import Choices
from metering.register import Register
from metering.services import importing, prices
from metering.services.preparing import prepare
from nominations import columns as nomination_columns
from nominations.models import Submission
from nominations.services import history as nominations
from nominations.services import offers, other_events, rule_sets
from nominations.services.deadline import check_fixed_months
from programs import columns as program_columns
from programs.services import history as programs
from programs.services import stakes
from tariff.months import Month
from tariff.rules import RuleSet

TABLES: dict[str, Sequence[Column]] = {
    "zones": enrollment_columns.ZONES,
    "aggregators": enrollment_columns.AGGREGATORS,
    "service_agreements": enrollment_columns.MEMBERSHIPS,
    "fact_changes": enrollment_columns.FACT_CHANGES,
    "zone_changes": enrollment_columns.ZONE_CHANGES,
    "caps": nomination_columns.CAPS,
    "nominations": nomination_columns.NOMINATIONS,
    "offers": nomination_columns.FOLDER_OFFERS,
    "events": nomination_columns.EVENTS,
    "missing_trades": nomination_columns.MISSING_TRADES,
    "other_events": nomination_columns.OTHER_EVENTS,
    **program_columns.TABLES,
    "gas_prices": prices.GAS_COLUMNS,
    "ex_post_prices": prices.EX_POST_COLUMNS,
    "day_ahead_prices": prices.DAY_AHEAD_COLUMNS,
}
RULE_SETS = "rule_sets.json"
_TABLE_ENDINGS = r"(\.(csv|tsv|txt|xlsx|gz|zip))+"
_MOST_RULE_SET_BYTES = 2**22


def files_of(path: Path) -> list[Source]:
    """A folder's files, or a zip's."""
    if not path.is_dir():
        if not path.exists():
            raise Refusal(Problem("There is no such folder.", str(path)))
        return list(unpack(Source.of_path(path), only_once=True))
    nested = [file for folder in path.glob("readings*") if folder.is_dir() for file in folder.rglob("*")]
    found = [
        file for file in sorted([*path.iterdir(), *nested]) if file.is_file() and not file.name.startswith((".", "~$"))
    ]
    return [
        Source(file.relative_to(path).as_posix(), file.stat().st_size, Source.of_path(file).opener) for file in found
    ]


class _Folder:
    def __init__(self, files: Iterable[Source]) -> None:
        self.sheets = {name: Sheet() for name in TABLES}
        self.readings: list[Source] = []
        self.rule_sets: list[RuleSet] = []
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self._seen: dict[str, str] = {}
        for file in files:
            try:
                self._read(file)
            except Refusal as refusal:
                self.problems += refusal.problems
        if not (self._seen or self.readings or self.problems):
            raise Refusal(
                "This is not a program folder: it has none of aggregators.csv, service_agreements.csv and the rest."
            )
        self.gas = prices.gas_prices_in(self.sheets["gas_prices"])
        self.ex_post = prices.ex_post_prices_in(self.sheets["ex_post_prices"])
        coming = {row["code"] for row in self.sheets["zones"]}
        coming.update(code for rules in self.rule_sets if rules.zones for code in rules.zones.added)
        self.day_ahead = prices.day_ahead_prices_in(self.sheets["day_ahead_prices"], prices.price_zones() | coming)
        for sheet in self.sheets.values():
            self.problems += sheet.problems
            self.notes += sheet.notes
        refuse_if(self.problems)

    def _read(self, file: Source) -> None:
        parts = PurePosixPath(file.name.lower()).parts
        table = re.sub(r"[ -]", "_", re.sub(f"{_TABLE_ENDINGS}$", "", parts[-1]))
        if table in TABLES or parts[-1] == RULE_SETS:
            if (first := self._seen.setdefault(table, file.name)) != file.name:
                raise file.refusal(f"The folder has {first} too. Keep one of them.")
            if parts[-1] == RULE_SETS:
                self.rule_sets = _rule_sets_in(file)
            elif file.start().strip(b"\xef\xbb\xbf \r\n"):
                self.sheets[table] = read_rows(file, TABLES[table])
        elif any(part.startswith("readings") and not part.endswith(".zip") for part in parts[:-1]) or table.startswith(
            "readings"
        ):
            self.readings.append(file)
        elif re.search(f"{_TABLE_ENDINGS}$", parts[-1]):
            self.notes.append(f"{file.name} is not one of a program folder's files, and was passed over.")


def _rule_sets_in(file: Source) -> list[RuleSet]:
    try:
        definitions = json.loads(file.start(_MOST_RULE_SET_BYTES), parse_float=str)
    except (ValueError, RecursionError) as error:
        raise file.refusal(f"This is not JSON: {error}.") from None
    return [
        rule_sets.checked(each, file.name) for each in (definitions if isinstance(definitions, list) else [definitions])
    ]


def load_program(
    files: Iterable[Source], by: Actor, progress: Progress = no_progress, *, dry_run: bool = False
) -> Loaded:
    progress(0, "Reading the tables")
    files = list(files)
    loaded, meter_files, register, reached = _rehearse(files, by)
    with importing.staging(by) as stage:
        readings = prepare(
            meter_files,
            Choices(may_be_empty=True, accept=True),
            by,
            register=register,
            progress=part_of(progress, 0.1, 0.9),
            keep=None if dry_run else stage.keep,
            undone_stay_out=True,
        )
        counts = Loaded()
        counts.count(sum(meter.new for file in readings for meter in file.meters), "reading", "added")
        counts.count(sum(meter.corrected for file in readings for meter in file.meters), "reading", "corrected")
        if not dry_run:
            progress(0.9, "Saving the tables")
            folder = _Folder(files)
            with in_turn():
                loaded = _load_tables(folder, by)
                importing.publish(stage)
                if changes := loaded.changes + counts.changes:
                    audit.record(by, "Program folder loaded", " ".join(changes))
    warnings = [warning for file in readings for warning in file.reading.warnings]
    if changed := [meter for file in readings for meter in file.meters if meter.new or meter.corrected]:
        days = min(meter.first_start for meter in changed).date(), max(meter.last_start for meter in changed).date()
        reached.update(stakes.issued_months(*inputs.reach_of_loads(*days)))
    if reached:
        months = ", ".join(month.label for month in sorted(reached))
        warnings.insert(0, f"The folder reaches {months}, already issued. Home will say what needs a revision.")
    return Loaded(loaded.changes + counts.changes, list(dict.fromkeys([*loaded.notes, *warnings])))


def _rehearse(files: list[Source], by: Actor) -> tuple[Loaded, list[Source], Register, set[Month]]:
    """Finds the tables' faults before the long wait for the readings, and does not hold them in memory through it."""
    folder = _Folder(files)
    with rehearsal(), corrections.hearing_doubts() as doubts:
        version, issued = inputs.version(), stakes.issued_months(date.min, date.max)
        loaded = _load_tables(folder, by)
        reached = {month for month in issued if inputs.reached(month, version)}
    loaded.notes += [f"Is this right? {doubt}" for doubt in doubts]
    coming = ((row["sa_id"], row["meter_number"]) for row in folder.sheets["service_agreements"])
    return loaded, folder.readings, Register(coming), reached


def load_job(by: Actor, progress: Progress, upload: int, dry_run: bool) -> dict[str, Any]:
    files = unpack(Upload.unscoped.get(pk=upload).source(), only_once=True)
    loaded = load_program(files, by, progress, dry_run=dry_run)
    return {
        "changes": loaded.changes,
        "notes": loaded.notes,
        "url": reverse("statements"),
        "link": "See the statements",
    }


@in_turn()
def _load_tables(folder: _Folder, by: Actor) -> Loaded:
    """In two steps, since a fault in the register would make every nomination that rests on it look wrong too."""
    sheets, loaded = folder.sheets, Loaded(notes=list(folder.notes))
    problems: list[Problem] = []
    check_fixed_months(by)
    for rules in folder.rule_sets:
        _load_rule_set(rules, loaded)
    enrollment.load_zones(sheets["zones"], loaded, problems)
    for rules in folder.rule_sets:
        rule_sets.add_zones(rules, by)
    enrollment.load_aggregators(sheets["aggregators"], loaded, problems)
    enrollment.load_service_agreements(sheets["service_agreements"], by, loaded, problems, sheets["fact_changes"])
    enrollment.load_zone_changes(sheets["zone_changes"], loaded, problems)
    refuse_if(problems)
    nominations.load_caps(sheets["caps"], loaded, problems)
    nominations.load_nominations(sheets["nominations"], by, loaded, problems)
    problems += nominations.stored_event_problems(sheets["nominations"])
    offers.load_history(sheets["offers"], by, loaded, problems)
    nominations.load_events(sheets["events"], by, loaded, problems)
    nominations.add_missing_trades(sheets["missing_trades"], by, loaded, problems)
    other_events.add_rows(sheets["other_events"].rows, by, loaded, problems)
    refuse_if(problems)
    programs.load(sheets, by, loaded, problems)
    refuse_if(problems)
    priced = prices.save_prices(folder.gas, folder.ex_post, by, from_file=True, day_ahead=folder.day_ahead)
    check_fixed_months(by)
    return Loaded(loaded.changes + priced.changes, loaded.notes + priced.notes)


def _load_rule_set(rules: RuleSet, loaded: Loaded) -> None:
    book = rulebook()
    if rules in book.rule_sets:
        return
    if clash := rule_sets.clash(book, rules):
        raise Refusal(Problem(clash.message, RULE_SETS))
    if Submission.unscoped.filter(month__gte=rule_sets.first_month(rules), checked=True).exists():
        raise Refusal(Problem(f"Rule set {rules.name} would change months whose nominations are fixed.", RULE_SETS))
    StaffRuleSet.objects.create(name=rules.name, definition=rules.model_dump_json())
    inputs.changed(rules.in_force_from or date.min)
    loaded.changes.append(f"Rule set {rules.name} added.")


def template() -> bytes:
    """A zip of every table, with its header alone."""
    headers = {
        name: [column.name for column in columns if column.example is not None] for name, columns in TABLES.items()
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, header in (headers | {"readings": ["sa_id", "interval_start", "kwh"]}).items():
            archive.writestr(f"{name}.csv", ",".join(header) + "\n")
    return stream.getvalue()
