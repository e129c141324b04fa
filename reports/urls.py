from django.urls import include, path

from reports.views import advice, called, closing, ledger, performance, quality, sa, splitting, statements, working

within_a_statement = [
    path("", statements.statement_page, name="statement"),
    path("performance/", performance.performance, name="statement-performance"),
    path("what-if/", statements.what_if, name="statement-what-if"),
    path("split/", splitting.split, name="statement-split"),
    path("lines/<id:number>/", working.line_page, name="statement-line"),
    path("lines/<id:number>/dispute/", ledger.raise_dispute, name="raise-dispute"),
    path("lines/<id:number>/<day:day>/", working.event_page, name="statement-event"),
    path("lines/<id:number>/<day:day>/hours/<id:hour>/", working.event_page, name="statement-hour"),
    path("lines/<id:number>/<day:day>/sas/<str:sa_id>/", working.sa_page, name="statement-sa"),
]

urlpatterns = [
    path("statements/", statements.statements, name="statements"),
    path("statements/<str:code>/<month:month>/", statements.statement_page, name="month-statement"),
    path("statements/<str:code>/<month:month>/<revision:revision>/", include(within_a_statement)),
    path("close/<month:month>/", closing.close_month, name="close-month"),
    path("season/", performance.season, name="season"),
    path("data-quality/", quality.quality_list, name="data-quality"),
    path("sas/<str:sa_id>/events/", sa.sa_events, name="sa-events"),
    path("sas/<str:sa_id>/events/<day:day>/", sa.sa_event, name="sa-event"),
    path("sas/<str:sa_id>/load/", sa.sa_load, name="sa-load"),
    path("events/<id:pk>/results/<id:nomination>/", sa.event_result, name="event-result"),
    path("events/<id:pk>/sas/", called.event_sas, name="event-sas"),
    path("nominations/<month:month>/advice/", advice.panel, name="advice"),
    path("nominations/<month:month>/advice/groups/<slug:key>/", advice.group_advice, name="group-advice"),
    path("nominations/<month:month>/advice/adjustment/", advice.adjustment_advice, name="adjustment-advice"),
    path("nominations/<month:month>/advice/adjustment/accept/", advice.accept_adjustment_advice, name="accept-advice"),
    path("ledgers/", ledger.ledgers, name="ledgers"),
    path("ledgers/<str:code>/", ledger.ledger_page, name="ledger"),
    path("ledgers/<str:code>/record/<slug:kind>/", ledger.record_entry, name="ledger-record"),
    path("ledgers/<str:code>/notice/", ledger.termination_notice, name="termination-notice"),
    path("ledgers/<str:code>/collateral/", ledger.ask_for_collateral, name="ask-for-collateral"),
    path("ledgers/<str:code>/collateral/received/", ledger.receive_collateral, name="receive-collateral"),
    path("ledgers/<str:code>/terminate/", ledger.terminate_for_debt, name="terminate-for-debt"),
    path("ledger-entries/<id:pk>/correct/", ledger.correct_entry, name="entry-correct"),
    path("ledger-entries/<id:pk>/void/", ledger.correct_entry, {"void": True}, name="entry-void"),
    path("collection-steps/<id:pk>/correct/", ledger.correct_step, name="step-correct"),
    path("collection-steps/<id:pk>/void/", ledger.correct_step, {"void": True}, name="step-void"),
    path("disputes/<id:pk>/", ledger.dispute_page, name="dispute"),
]
