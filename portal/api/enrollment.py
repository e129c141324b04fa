import secrets
from typing import Any

from ninja import Router
from ninja.pagination import paginate

from core.errors import refuse_if
from core.tables.rows import Row
from core.web.access import AGGREGATORS, EVERYONE, MANAGERS, STAFF, Request
from enrollment import timeline
from enrollment.models import Membership, NoticeLine
from enrollment.services import filing
from enrollment.views.lookups import own_aggregator
from portal.api import schemas
from portal.api.calls import IdempotencyKey, Pages, Scope, Token, once
from portal.api.schemas import answers

router = Router(tags=["Enrollment"])


@router.get("/portfolio", auth=Token(Scope.READ, EVERYONE), response=answers(list[schemas.Membership]))
@paginate(Pages)
def portfolio(request: Request, on: schemas.Day | None = None) -> Any:
    """The SAs in a portfolio on a day, by default today."""
    day = on or request.today
    held = Membership.visible_to(request.user).filter(Membership.touching(day, day))
    return timeline.with_names(held, request.user).select_related("aggregator").order_by("sa")


@router.get("/notices", auth=Token(Scope.READ, AGGREGATORS, STAFF), response=answers(list[schemas.NoticeLine]))
@paginate(Pages)
def notices(request: Request, status: NoticeLine.Status | None = None) -> Any:
    """Every SA on a Form 79-1075, and what it is waiting for."""
    lines = NoticeLine.visible_to(request.user).select_related("notice", "aggregator", "membership").order_by("pk")
    return lines.filter(status=status) if status else lines


@router.post("/notices", auth=Token(Scope.NOTICES, MANAGERS), response=answers(schemas.Created))
def file_notices(request: Request, body: schemas.NewNotices, key: IdempotencyKey = None) -> Any:
    """Signs and files a Form 79-1075 for each customer named. A problem's `line` counts the rows from 1."""
    aggregator, by = own_aggregator(request), request.actor
    rows = [Row("rows", line, row.model_dump(), {}) for line, row in enumerate(body.rows, 1)]

    def file() -> dict[str, Any]:
        signature = filing.Signature(body.signer_name, body.signer_title)
        filed = filing.file_notices(
            aggregator, rows, signature, secrets.token_hex(16), by, supplier_arranged=body.supplier_arranged
        )
        return {"ids": [notice.pk for notice in filed]}

    return once(request, key, file, check=lambda: refuse_if(filing.check_rows(aggregator, rows, by)))
