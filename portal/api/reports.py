from typing import Annotated, Any

from django.http import Http404
from ninja import Field, Router
from ninja.pagination import paginate

from core.rulebook import rulebook
from core.web.access import AGGREGATORS, EVERYONE, STAFF, Request
from enrollment.views.lookups import own_aggregator, visible_sa
from metering.exports import kwh
from metering.views.readings import day_is_visible
from portal.api import schemas
from portal.api.calls import Pages, Scope, Token
from portal.api.schemas import answers
from reports import expected, month_advice
from reports.exports import records
from reports.models import Statement
from reports.views.lookups import line_calling, visible_statement
from reports.working import baselines_of, line_of, settlement_of
from tariff.baseline import working
from tariff.exact import rounded
from tariff.months import Month

router = Router(tags=["Baselines, advice and statements"])


@router.get("/baselines/{sa_id}/{day}", auth=Token(Scope.READ, EVERYONE), response=answers(schemas.Baseline))
def baseline(request: Request, sa_id: schemas.SaId, day: schemas.Day) -> Any:
    """Once an event that called the SA that day has ended, the baseline that settles it. Else its own, unadjusted."""
    visible_sa(request, sa_id)
    if not day_is_visible(request, sa_id)(day):
        raise Http404
    rules, row = rulebook().for_day(day), 0
    if stored := line_calling(request, sa_id, day):
        group, row = (
            baselines_of(stored, day),
            [member.sa_id for member in line_of(stored).nomination.members].index(sa_id),
        )
    else:
        group = expected.baseline_on(rules, sa_id, day, request.user)
    steps, valid = working(rules, group, row, day), bool(group.valid[row])
    columns = zip(
        group.unadjusted_wh[row].tolist(),
        group.final_wh[row].tolist(),
        group.load_wh[row].tolist(),
        group.present[row],
        strict=True,
    )
    return {
        "sa_id": sa_id,
        "date": day,
        "called": stored is not None,
        "factor_before_cap": str(rounded(steps.factor_before_cap, 6)),
        "factor": str(rounded(steps.factor, 6)),
        "days": [
            {"date": each, "verdict": verdict.name.lower()}
            for each, verdict in expected.days_shown(request.user, sa_id, steps.days)
        ],
        "hours": [
            {
                "hour": hour,
                "baseline_kw": kwh(plain) if valid else None,
                "adjusted_kw": kwh(final) if valid else None,
                "load_kw": kwh(load) if known else None,
            }
            for hour, (plain, final, load, known) in enumerate(columns)
        ],
    }


@router.get("/advice/{month}", auth=Token(Scope.READ, AGGREGATORS), response=answers(schemas.Advice))
def advice(request: Request, month: schemas.MonthText) -> Any:
    """The kW to nominate for your draft's groups, else the submitted ones, from earlier months only."""
    aggregator = own_aggregator(request)
    advised = month_advice.for_month(aggregator, Month.parse(month), request.actor)
    return {"aggregators": [month_advice.record(aggregator.code, advised)] if advised else []}


@router.get("/statements", auth=Token(Scope.READ, AGGREGATORS, STAFF), response=answers(list[schemas.IssuedStatement]))
@paginate(Pages)
def statements(request: Request, month: schemas.MonthText | None = None) -> Any:
    """Every issued revision."""
    issued = Statement.visible_to(request.user).exclude(revision=None).select_related("aggregator")
    return (issued.filter(month=month) if month else issued).order_by("month", "aggregator__code", "revision")


@router.get(
    "/statements/{aggregator}/{month}", auth=Token(Scope.READ, AGGREGATORS, STAFF), response=answers(schemas.Statement)
)
def statement(
    request: Request,
    aggregator: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,20}$")],
    month: schemas.MonthText,
    revision: Annotated[str, Field(pattern=r"^(estimate|[0-9]{1,6})?$")] = "",
) -> Any:
    """By default the last revision or, before any is issued, the running estimate."""
    found = visible_statement(request, aggregator, Month.parse(month), revision)
    record = records.statement_record(aggregator, settlement_of(found, members=False))
    return record | {"month": month, "rules": found.rules.name, "revision": found.revision}
