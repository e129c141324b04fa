import json
from functools import partial
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand, parsed_argument
from core.tables import values
from core.tables.sources import Source
from metering.intervals import LENGTHS
from metering.readers.assembly import named_zone
from metering.readers.records import CODES, DATE_ORDERS, MEANINGS, Choices
from metering.services import mappings
from metering.services.importing import import_readings
from metering.services.preparing import by_meter, prepare

_AS_GIVEN = ("unit", "stamps", "timezone", "minutes", "column", "skip_unknown", "header_line", "dates", "accept")
FIELDS = ("meter", "sa_id", "intervals", "minutes", "first_start", "last_start", "kwh", "new", "corrected", "unchanged")


class Command(PortalCommand):
    help = "Loads meter data: every file, or none."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
        parser.add_argument("--sa", default="", metavar="ID", help="the SA, where the file does not name it")
        parser.add_argument("--dry-run", action="store_true", help="say how the files read, and store nothing")
        parser.add_argument("--format", choices=["table", "json"], default="table")
        parser.add_argument("--unit", choices=["kw", "kwh"], type=str.lower, default="")
        parser.add_argument(
            "--stamps", choices=["start", "end"], default="", help="which end of an interval a time marks"
        )
        parser.add_argument("--timezone", default="", help="of times with no offset; Pacific by default")
        parser.add_argument("--minutes", choices=LENGTHS, type=int, default=0, help="the length of an interval")
        parser.add_argument("--column", default="", help="the heading of the column that holds the load")
        parser.add_argument("--skip-unknown", action="store_true", help="leave out SAs that the register lacks")
        parser.add_argument(
            "--map",
            action="append",
            default=[],
            metavar="HEADING=MEANING",
            help=f"what a column holds; #2 is the second column. One of: {', '.join(MEANINGS)}",
        )
        parser.add_argument(
            "--code",
            action="append",
            default=[],
            metavar="TEXT=MEANING",
            help=f"what a quality, direction or unit cell means. One of: {', '.join(CODES)}",
        )
        parser.add_argument("--header-line", type=int, default=0, metavar="N", help="or -1 where there is no header")
        parser.add_argument("--dates", choices=DATE_ORDERS, default="", help="the order in a date such as 01/04/2015")
        parser.add_argument("--mapping", default="", metavar="NAME", help="use a mapping that was saved")
        parser.add_argument("--save-mapping", default="", metavar="NAME", help="save these choices, if the files load")
        parser.add_argument("--accept", action="store_true", help="load readings that look unusual")
        parser.add_argument("--parquet", action="store_true", help="read Parquet files")

    def handle(self, *args: Any, **options: Any) -> None:
        parsed_argument(named_zone, options["timezone"])
        choices = Choices(
            sa_id=options["sa"] and parsed_argument(values.sa_id, options["sa"]),
            columns=parsed_argument(partial(mappings.pairs, MEANINGS), "\n".join(options["map"])),
            codes=parsed_argument(partial(mappings.pairs, CODES), "\n".join(options["code"])),
            parquet=options["parquet"] or bool(options["mapping"] or options["map"]),
            **{name: options[name] for name in _AS_GIVEN},
        )
        if options["mapping"]:
            choices = mappings.applied(options["mapping"], choices)
        if options["save_mapping"]:
            mappings.check_name(options["save_mapping"], choices)
        sources = [Source.of_path(path) for path in options["files"]]
        with self.progress() as progress:
            if options["dry_run"]:
                files = prepare(sources, choices, self.actor(), needs_sa=False, progress=progress)
            else:
                files = import_readings(sources, choices, self.actor(), progress)
        if options["save_mapping"] and not options["dry_run"]:
            mappings.save(options["save_mapping"], choices, self.actor())
        warnings = [warning for file in files for warning in file.reading.warnings]
        meters = [
            {name: getattr(meter, name) for name in FIELDS}
            | {"meter": meter.meter or meter.sa_id, "kwh": str(meter.kwh)}
            | {"first_start": meter.first_start.isoformat(), "last_start": meter.last_start.isoformat()}
            for meter in by_meter(files)
            if meter.sa_id or options["dry_run"]
        ]
        self.warn(warnings)
        if options["format"] == "json":
            self.stdout.write(json.dumps({"meters": meters, "warnings": warnings}, indent=1))
        else:
            self.table(FIELDS, [list(meter.values()) for meter in meters])
