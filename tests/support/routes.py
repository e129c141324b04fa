"""Every route, and who may use it."""

from django.urls import URLResolver, get_resolver

from tariff.months import Month
from tests.support import programs
from tests.support.world import EVENT_DAY, JULY, STORE

SEPTEMBER = Month(2015, 9)
PEOPLE = ("stranger", "staff", "manager", "viewer", "rival", "former", "owner", "neighbour")

STAFF, OWNER = {"staff"}, {"owner"}
CUSTOMERS = OWNER | {"neighbour"}
MANAGER, ALDER = {"manager"}, {"manager", "viewer"}
MANAGERS = {"manager", "rival", "former"}
AGGREGATORS = MANAGERS | ALDER
USERS = set(PEOPLE) - {"stranger"}
ANYONE, NOBODY = set(PEOPLE), set()
HOLDERS = STAFF | ALDER | OWNER

# Who may open each route. With None for arguments, `furniture.furnish` supplies them.
_SA, _ALDER, _MONTH = [STORE], ["ALDER"], [SEPTEMBER]
CLOSED = "0100000099"
_STATEMENT = ["ALDER", JULY, 1]
_LINE = [*_STATEMENT, 2]
ROUTES = {
    **dict.fromkeys(["own-readings", "withdraw-several"], (OWNER | {"neighbour"}, [])),
    "own-customers": (AGGREGATORS, []),
    # The former aggregator once held Acme's store.
    "own-customer": (ALDER | {"former"}, None),
    "contact-new": ({"manager", "former"}, None),
    **dict.fromkeys(["contact-edit", "contact-remove"], (MANAGER, None)),
    **dict.fromkeys(["signed", "healthz", "readyz", "api:openapi-json", "api:openapi-view"], (ANYONE, [])),
    **dict.fromkeys(["join", "sign", "feed"], (ANYONE, None)),
    **dict.fromkeys(["demo-sign-in", "demo-clock", "demo-mailbox", "demo-files", "api:api-root"], (NOBODY, [])),
    **dict.fromkeys(
        ["home", "help", "search", "account", "messages", "audit-log", "calendar", "events", "readiness", "rule-sets"],
        (USERS, []),
    ),
    "api:no-such-route": (NOBODY, ["nothing"]),
    "calendar-year": (USERS, [2015]),
    "rule-set": (USERS, ["2014"]),
    **dict.fromkeys(
        ["users", "portfolio", "notices", "nominations", "statements", "season", "data-quality", "ledgers"],
        (STAFF | AGGREGATORS, []),
    ),
    **dict.fromkeys(["own-aggregator", "feed-settings"], (AGGREGATORS, [])),
    **dict.fromkeys(["notice-new", "attach-papers", "undelivered"], (MANAGERS, [])),
    "invite": (STAFF | MANAGERS, []),
    **dict.fromkeys(["workspace", "advice", "month-advice", "adjustment-advice"], (AGGREGATORS, _MONTH)),
    **dict.fromkeys(
        ["edit-rows", "edit-many", "copy-last-month", "discard-draft", "draft-upload", "review-draft", "accept-advice"],
        (MANAGERS, _MONTH),
    ),
    **dict.fromkeys(["take-advice", "undo-advice"], (MANAGERS, _MONTH)),
    "edit-group": (MANAGERS, None),
    "group-advice": (ALDER, None),
    **dict.fromkeys(
        [
            *[
                "outbox",
                "program-upload",
                "register",
                "register-upload",
                "sa-new",
                "fact-reports",
                "customers",
                "zones",
                "suppliers",
            ],
            *[
                "aggregators",
                "aggregator-new",
                "review",
                "approve-all",
                "reading-imports",
                "readings-upload",
                "prices",
                "gas-upload",
            ],
            *[
                "ex-post-upload",
                "event-call",
                "event-record",
                "events-upload",
                "trades-upload",
                "other-events",
                "other-event-new",
            ],
            *["other-events-upload", "overlaps", "rule-set-new", "mappings"],
        ],
        (STAFF, []),
    ),
    **dict.fromkeys(
        [
            *[
                "job",
                "program-preview",
                "answer-report",
                "customer",
                "approve",
                "reject",
                "readings-preview",
                "reading-import",
            ],
            *["reading-import-undo", "event-cancel", "event-day-cancel", "event-trades", "other-event-remove"],
        ],
        (STAFF, None),
    ),
    **dict.fromkeys(["sa-edit", "sa-zone", "sa-renumber", "sa-close"], (STAFF, _SA)),
    **dict.fromkeys(["sa-void", "closing-void"], (STAFF, [CLOSED])),
    **dict.fromkeys(
        ["cancellation-correct", "cancellation-void", "termination-correct", "termination-void"], (STAFF, ["DOGWOOD"])
    ),
    **dict.fromkeys(
        [
            *["fact-correct", "fact-void", "move-void", "approval-correct", "approval-void", "membership-end"],
            *["departure-correct", "departure-void", "rejection-void", "event-correct", "entry-correct", "entry-void"],
            *["step-correct", "step-void", "reset-authenticator", "mapping-delete"],
        ],
        (STAFF, None),
    ),
    **dict.fromkeys(["rule-set-edit", "rule-set-delete"], (STAFF, ["Later"])),
    **dict.fromkeys(
        [
            *[
                "aggregator-execute",
                "aggregator-cancel",
                "aggregator-breach",
                "aggregator-cure",
                "aggregator-terminate",
            ],
            *["termination-notice", "ask-for-collateral", "receive-collateral", "terminate-for-debt"],
        ],
        (STAFF, _ALDER),
    ),
    **dict.fromkeys(["retire-zone", "zone-threshold"], (STAFF, ["PGHB"])),
    **dict.fromkeys(["utility", "withdrawal-paper", "supplier-contact", "supplier-send"], (STAFF, [])),
    **dict.fromkeys(
        ["supplier-list-void", "agreement-countersign", "particulars-confirm", "letter-delivery", "breach-void"],
        (STAFF, None),
    ),
    "agreement-paper": (STAFF, _ALDER),
    "particulars": (STAFF | MANAGER, _ALDER),
    **dict.fromkeys(["agreement-sign", "own-cancellation"], (MANAGER, _ALDER)),
    **dict.fromkeys(["agreement-void", "particulars-void"], (STAFF | MANAGER, None)),
    **dict.fromkeys(["agreement-pdf", "letter", "entry-paper"], (STAFF | ALDER, None)),
    **dict.fromkeys(["report-cure", "dispute-charge", "dispute-withdraw"], (MANAGER, None)),
    "withdrawal-pdf": (HOLDERS, None),
    **dict.fromkeys(["day-prices", "prices-void"], (STAFF, [EVENT_DAY])),
    "day-ahead-prices": (STAFF, [EVENT_DAY]),
    **dict.fromkeys(["day-ahead-upload", "proposal", "awards-upload"], (STAFF, [])),
    "awards-void": (STAFF, [EVENT_DAY]),
    "offers": (STAFF | AGGREGATORS, _MONTH),
    **dict.fromkeys(["offers-change", "offers-upload"], (MANAGERS, _MONTH)),
    "devices": (STAFF | AGGREGATORS, []),
    "device-new": (STAFF | MANAGERS, []),
    "device": (STAFF | ALDER, None),
    **dict.fromkeys(["device-edit", "device-renew", "device-revoke", "device-restore"], (STAFF | MANAGER, None)),
    # A session counts for nothing at the VTN.
    "vtn": (NOBODY, ["OadrPoll"]),
    "vtn-by-secret": (NOBODY, ["no-secret", "OadrPoll"]),
    "set-cap": (STAFF, _MONTH),
    "programs": (STAFF | CUSTOMERS, []),
    "applications": (STAFF, []),
    "program-call": (STAFF, ["dbp"]),
    # Pine's kiln is called by the same DBP event as Acme's freezer.
    "program-event": (STAFF | CUSTOMERS, None),
    **dict.fromkeys(
        ["program-extend", "program-correct", "program-reinstate", "bid-void", "bid-reinstate"], (STAFF, None)
    ),
    **dict.fromkeys(
        ["application-approve", "application-restore", "application-reject", "application-void"], (STAFF, None)
    ),
    **dict.fromkeys(["election-void", "dbp-group-void"], (STAFF, None)),
    **dict.fromkeys(["bid", "bid-withdraw"], (OWNER, None)),
    **dict.fromkeys(
        ["program-part", "application-withdraw", "obmc-day-back", "credit", "credit-pdf"], (STAFF | OWNER, None)
    ),
    "sa-programs": (HOLDERS | {"former"}, _SA),
    "dbp-group": (STAFF | OWNER, [programs.FREEZER]),
    **dict.fromkeys(["program-join", "program-leave", "program-elect"], (STAFF | OWNER, [programs.CIRCUIT, "obmc"])),
    "election-correct": (STAFF, [programs.OFFICE, "peakchoice"]),
    "obmc-day": (STAFF | OWNER, [programs.CIRCUIT]),
    "obmc-end": (STAFF, [programs.CIRCUIT]),
    **dict.fromkeys(["close-credits", "credits-billing"], (STAFF, [JULY])),
    "close-month": (STAFF, [JULY]),
    "ledger-record": (STAFF, ["ALDER", "payment"]),
    **dict.fromkeys(["aggregator", "ledger"], (STAFF | ALDER, _ALDER)),
    "aggregator-contacts": (STAFF | MANAGER, _ALDER),
    **dict.fromkeys(
        ["notice", "notice-pdf", "notice-paper", "receipt", "event-result", "dispute"], (STAFF | ALDER, None)
    ),
    **dict.fromkeys(
        ["mend-mail", "mail-address", "set-active", "set-role", "revoke-invitation", "notice-send-again"],
        (STAFF | MANAGER, None),
    ),
    **dict.fromkeys(["notice-attest", "notice-cancel", "revoke-token"], (MANAGER, None)),
    # Birch was called in the same event, and Pine's mill with it.
    "event": (HOLDERS | {"rival", "neighbour"}, None),
    "event-sas": (STAFF | ALDER | {"rival"}, None),
    **dict.fromkeys(["acknowledge", "tell-customers"], ({"manager", "rival"}, None)),
    # The former aggregator keeps its own past with the SA, and no more.
    **dict.fromkeys(["sa", "sa-nomination", "sa-events", "sa-load", "sa-readings"], (HOLDERS | {"former"}, _SA)),
    "sa-day": (HOLDERS | {"former"}, [STORE, EVENT_DAY]),
    "sa-event": (HOLDERS, [STORE, EVENT_DAY]),
    **dict.fromkeys(["withdraw", "report-fact"], (OWNER, _SA)),
    "signing": (OWNER, None),
    "month-statement": (STAFF | ALDER, _STATEMENT[:2]),
    **dict.fromkeys(["statement", "statement-performance", "statement-what-if"], (STAFF | ALDER, _STATEMENT)),
    "statement-split": (ALDER, _STATEMENT),
    "statement-line": (STAFF | ALDER, _LINE),
    "raise-dispute": (MANAGER, _LINE),
    "statement-event": (STAFF | ALDER, [*_LINE, EVENT_DAY]),
    "statement-hour": (STAFF | ALDER, [*_LINE, EVENT_DAY, 14]),
    "statement-sa": (STAFF | ALDER, [*_LINE, EVENT_DAY, STORE]),
}

# Each operation, who may call it with a token of every scope that they can have, and its path.
OPERATIONS = {
    ("GET", "portfolio"): (USERS, "/portfolio"),
    ("GET", "notices"): (STAFF | AGGREGATORS, "/notices"),
    ("POST", "notices"): (MANAGERS, "/notices"),
    ("GET", "nominations/<month>"): (STAFF | AGGREGATORS, "/nominations/2015-07"),
    ("PUT", "nominations/<month>"): (MANAGERS, "/nominations/2015-09"),
    ("GET", "offers/<month>"): (STAFF | AGGREGATORS, "/offers/2015-07"),
    ("POST", "offers"): (MANAGERS, "/offers"),
    ("GET", "advice/<month>"): (AGGREGATORS, "/advice/2015-09"),
    ("GET", "events"): (USERS, "/events"),
    ("POST", "events"): (STAFF, "/events"),
    ("POST", "events/<event>/acknowledgement"): ({"manager", "rival"}, "/events/{event}/acknowledgement"),
    ("GET", "readings/<sa_id>"): (HOLDERS | {"former"}, f"/readings/{STORE}?first_day=2015-07-15&last_day=2015-07-15"),
    ("POST", "readings"): (STAFF, "/readings"),
    ("GET", "jobs/<job>"): (STAFF, "/jobs/{job}"),
    ("GET", "baselines/<sa_id>/<day>"): (HOLDERS, f"/baselines/{STORE}/2015-07-15"),
    ("GET", "statements"): (STAFF | AGGREGATORS, "/statements"),
    ("GET", "statements/<aggregator>/<month>"): (STAFF | ALDER, "/statements/ALDER/2015-07"),
    ("GET", "programs/events"): (STAFF | CUSTOMERS, "/programs/events"),
    ("POST", "programs/events"): (STAFF, "/programs/events"),
    ("GET", "programs/events/<event_id>/participants"): (STAFF | CUSTOMERS, "/programs/events/{dbp}/participants"),
    **{
        (method, "programs/events/<event_id>/bids/<sa_id>"): (
            OWNER,
            f"/programs/events/{{dbp}}/bids/{programs.FREEZER}",
        )
        for method in ("PUT", "DELETE")
    },
    ("GET", "programs/results/<month>"): (STAFF | CUSTOMERS, "/programs/results/2015-07"),
    ("GET", "programs/credits/<month>"): (STAFF | CUSTOMERS, "/programs/credits/2015-07"),
    ("GET", "sas/<sa_id>/programs"): (HOLDERS, f"/sas/{STORE}/programs"),
}


def named_patterns(resolver=None, namespace=""):
    for pattern in (resolver or get_resolver()).url_patterns:
        if isinstance(pattern, URLResolver):
            yield from named_patterns(pattern, f"{pattern.namespace}:" if pattern.namespace else namespace)
        else:
            yield f"{namespace}{pattern.name}", pattern
