import hashlib
import secrets
from dataclasses import replace
from typing import Any, Literal

from django.shortcuts import get_object_or_404
from ninja import File, Router, UploadedFile
from ninja.pagination import paginate

from core import uploads
from core.errors import Refusal
from core.models import Job
from core.web.access import EVERYONE, STAFF, Request
from enrollment.views.lookups import visible_sa
from metering import exports, store
from metering.readers.records import Choices
from metering.services import jobs, mappings
from metering.views.readings import visible_days
from portal.api import schemas
from portal.api.calls import IdempotencyKey, Pages, Scope, Token, once
from portal.api.schemas import answers

router = Router(tags=["Readings"])
MOST_DAYS = 400
Minutes = Literal["5", "15", "30", "60"]


@router.get("/readings/{sa_id}", auth=Token(Scope.READ, EVERYONE), response=answers(list[schemas.Reading]))
@paginate(Pages)
def readings(request: Request, sa_id: schemas.SaId, first_day: schemas.Day, last_day: schemas.Day) -> Any:
    """An aggregator gets only the days on which the SA was in its portfolio."""
    visible_sa(request, sa_id)
    if (last_day - first_day).days >= MOST_DAYS:
        raise Refusal(f"Ask for at most {MOST_DAYS} days at a time.")
    found = store.readings_of(visible_days(request, sa_id).filter(day__range=(first_day, last_day)), sa_id)
    return [
        {"interval_start": exports.stamp(start), "minutes": minutes, "kwh": exports.kwh(wh), "estimated": estimated}
        for start, minutes, wh, estimated, _ in zip(*(column.tolist() for column in found), strict=True)
    ]


def _job(job: Job) -> dict[str, Any]:
    return {
        "id": job.pk,
        "state": job.state,
        "percent": job.percent,
        "changes": job.result.get("changes", []),
        "notes": job.result.get("notes", []),
        "problems": job.problems,
    }


@router.post("/readings", auth=Token(Scope.READINGS, STAFF), response=answers(schemas.Job))
def load_readings(
    request: Request,
    file: File[UploadedFile],
    sa_id: schemas.SaId | None = None,
    unit: Literal["kw", "kwh"] | None = None,
    stamps: Literal["start", "end"] | None = None,
    timezone: schemas.Text = "",
    skip_unknown: bool = False,
    key: IdempotencyKey = None,
    minutes: Minutes | None = None,
    column: schemas.Text = "",
    dates: Literal["month-first", "day-first"] | None = None,
    mapping: schemas.Text = "",
    accept: bool = False,
) -> Any:
    """Takes any meter file that the portal reads, and starts a job that loads it whole or not at all."""
    choices = Choices(sa_id or "", unit or "", stamps or "", timezone, int(minutes or 0), column)
    choices = replace(choices, skip_unknown=skip_unknown, dates=dates or "", accept=accept)
    choices = mappings.applied(mapping, choices) if mapping else choices
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    stored = uploads.store(file, request.user)
    return once(
        request,
        key,
        lambda: _job(jobs.import_later(stored, choices, secrets.token_hex(16), request.actor)),
        content=digest.hexdigest(),
    )


@router.get("/jobs/{job}", auth=Token(Scope.READINGS, STAFF), response=answers(schemas.Job))
def job_status(request: Request, job: schemas.Id) -> Any:
    return _job(get_object_or_404(Job.visible_to(request.user), pk=job))
