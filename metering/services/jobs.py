"""An uploaded meter file's two jobs: its preview, and its loading."""

from dataclasses import asdict
from typing import Any

from django.core.cache import cache
from django.urls import reverse

from core import corrections, jobs
from core.actor import Actor
from core.locks import in_turn
from core.models import Job, Upload
from core.templatetags.figures import moment
from metering.clocks import pacific_time
from metering.readers import parts
from metering.readers.records import Choices
from metering.services import importing
from metering.services.preparing import PreparedFile, prepare

MOST_METERS_LISTED = 50
_COUNTS = ("intervals", "new", "corrected", "unchanged")


def _understanding(file: PreparedFile) -> dict[str, Any]:
    reading, meters = (
        file.reading,
        sorted((meter for meter in file.meters if meter.sa_id), key=lambda meter: meter.sa_id),
    )
    listed = [
        asdict(meter)
        | {
            "first_start": moment(meter.first_start),
            "last_start": moment(meter.last_start),
            "unchanged": meter.unchanged,
        }
        for meter in meters[:MOST_METERS_LISTED]
    ]
    return {
        **{
            name: getattr(reading, name)
            for name in ("name", "format", "columns", "headings", "unit", "stamps", "timezone", "warnings")
        },
        "meters": listed,
        "meter_count": len(meters),
        "wh": sum(meter.wh for meter in meters),
        **{name: sum(getattr(meter, name) for meter in meters) for name in _COUNTS},
    }


def first_rows(upload: Upload, choices: Choices) -> dict[str, Any]:
    """Remembered, since a large workbook is slow to open."""
    key = f"first-rows:{corrections.digest(upload.file.name, choices)}"
    return cache.get_or_set(key, lambda: parts.first_rows(upload.source(), choices), 24 * 3600) or {}


def _opening(files: list[PreparedFile]) -> dict[str, Any]:
    if (opening := next((file.opening for file in files if file.opening), None)) is None:
        return {}
    sa_id, found = opening
    starts = [f"{pacific_time(start):%Y-%m-%d %H:%M}" for start in found.start.tolist()]
    return {"sa_id": sa_id, "starts": starts, "minutes": found.minutes.tolist(), "wh": found.wh.tolist()}


def preview_job(by: Actor, progress: jobs.Progress, upload: int, choices: dict[str, Any]) -> dict[str, Any]:
    stored = Upload.unscoped.get(pk=upload)
    first_rows(stored, Choices(**choices))
    files = prepare([stored.source()], Choices(**choices), by, progress=progress)
    changed = [meter for file in files for meter in file.meters if meter.sa_id and (meter.new or meter.corrected)]
    days = [str(start.date()) for meter in changed for start in (meter.first_start, meter.last_start)]
    return {
        "files": [_understanding(file) for file in files[:MOST_METERS_LISTED]],
        "file_count": len(files),
        "opening": _opening(files),
        "changes_days": any(file.day_count for file in files),
        "repeats": any(file.repeats for file in files),
        "days": [min(days), max(days)] if days else [],
    }


def import_job(by: Actor, progress: jobs.Progress, upload: int, choices: dict[str, Any], key: str) -> dict[str, Any]:
    if not importing.published_with(key).exists():
        importing.import_readings([Upload.unscoped.get(pk=upload).source()], Choices(**choices), by, progress, key)
    loaded = list(importing.published_with(key))
    return {
        "changes": [
            f"{each}: {each.new:,} new readings and {each.corrected:,} corrected."
            for each in loaded
            if each.days.exists()
        ]
        or ["The portal already had every reading."],
        "notes": [warning for each in loaded for warning in each.warnings],
        "url": reverse("reading-imports"),
        "link": "See the imports",
    }


def preview_later(upload: Upload, choices: Choices, by: Actor) -> Job:
    return jobs.enqueue(preview_job, f"Preview of {upload}", by, upload=upload.pk, choices=asdict(choices))


def import_later(upload: Upload, choices: Choices, key: str, by: Actor) -> Job:
    """The same `key` again returns the same job."""
    with in_turn("imports"):
        if job := Job.unscoped.filter(arguments__key=key).first():
            return job
        return jobs.enqueue(import_job, f"Load {upload}", by, upload=upload.pk, choices=asdict(choices), key=key)


def is_preview(job: Job) -> bool:
    return job.handler == jobs.handler_name(preview_job)
