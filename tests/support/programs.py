"""Sites in DBP, OBMC and PeakChoice. Their loads are those of the manual's examples."""

from datetime import date
from decimal import Decimal

from core.actor import Actor
from nominations.models import OtherEvent
from programs import results
from programs.models import Application, Bid, Election, Group, LeftOutDay
from programs.services import applications, bids, credits, due, events
from tariff.months import Month, pacific
from tariff.programs.outcomes import Span

FREEZER, KILN, CIRCUIT, OFFICE = (f"010000001{n}" for n in range(1, 5))
USUAL_KW = {FREEZER: 1100, KILN: 1100, CIRCUIT: 5000, OFFICE: 500}
THURSDAY, JUNE = date(2015, 6, 11), Month(2015, 6)


def span(day, start, end):
    return Span(day, int(start * 60), int(end * 60))


def register(world):
    """Pine has the kiln, and Acme the rest."""
    world.sa(FREEZER, world.acme, site_name="Freezer", other_program="DBP")
    world.sa(KILN, world.pine, site_name="Kiln", other_program="DBP")
    Election.unscoped.create(
        sa=world.sa(CIRCUIT, world.acme, site_name="Circuit", other_program="OBMC"), program="OBMC"
    )
    office = world.sa(OFFICE, world.acme, site_name="Office", other_program="PEAKCHOICE")
    Election.unscoped.create(sa=office, program="PEAKCHOICE", notice="4.5h", kw=100)


def call(world, program="DBP", day=THURSDAY, start=14, end=18, **terms):
    return events.call(program, span(day, start, end), world.by, **terms)[0]


def bid(world, event, sa_id=FREEZER, kw=200, hours=None, adjust=False):
    return bids.place(event, sa_id, dict.fromkeys(hours or event.span.hours, Decimal(kw)), adjust, world.by)


def outcomes(world, month=JUNE):
    due.bring_up_to_date(world.by)
    return [result.outcome for result in results.of_month(month, world.now)]


def amounts(world, month=JUNE):
    return [str(each.amount) for each in outcomes(world, month)]


def live_the_example(world):
    """The freezer bids 200 kW from 14:00 to 18:00, and earns $290.00. It is then July."""
    event = call(world)
    world.travel("2015-06-10 13:00")
    bid(world, event)
    world.travel("2015-07-02 09:00")
    world.load({FREEZER: 1100}, THURSDAY, hours={14: 750, 15: 920, 16: 1010, 17: 1000})
    return event


def furnish(world, text):
    """One of each record, as the arguments of its routes. July has ended."""
    register(world)
    world.load(USUAL_KW, "2015-06-29", "2015-07-17")
    by, day = Actor(pacific(date(2015, 7, 14), 10)), date(2015, 7, 15)
    event = events.call("DBP", span(day, 14, 18), by)[0]
    operations = [events.call("OBMC", span(day.replace(day=n), 9, 10), by, percent=10)[0] for n in (16, 17)]
    void = OtherEvent.unscoped.create(
        day=date(2015, 7, 21), start_minute=840, end_minute=960, program="DBP", voided_at=by.now
    )
    placed = {"event": event, "first_hour": 14, "kws": ["60", "60"], "day_of_adjustment": False, "placed_at": by.now}
    standing = Bid.unscoped.create(sa_id=FREEZER, **placed)
    voided = Bid.unscoped.create(sa_id=KILN, withdrawn_at=by.now, voided=True, **placed)
    group = Group.unscoped.create(name=text[:100], lead_id=FREEZER, first_day=date(2017, 5, 1))
    (credit,) = credits.close(Month.of(day), world.by)
    circuit = Election.unscoped.get(sa=CIRCUIT)
    Election.unscoped.filter(pk=circuit.pk).update(circuit=text[:200], measures=text)
    chosen = {"circuit": text[:200], "measures": text}
    rejected = applications.file(standing.sa, "OBMC", Application.Kind.JOIN, world.by, chosen)
    applications.reject(rejected, text, world.by)
    waiting = applications.file(standing.sa, "OBMC", Application.Kind.JOIN, world.by, chosen)
    Application.unscoped.filter(pk=waiting.pk).update(effective_on=world.by.today)  # as a voided approval leaves it
    return {
        **dict.fromkeys(["program-event", "program-correct"], (event.pk,)),
        "program-extend": [operations[0].pk],
        "program-reinstate": [void.pk],
        **dict.fromkeys(["program-part", "bid"], (event.pk, FREEZER)),
        **dict.fromkeys(["bid-withdraw", "bid-void"], (standing.pk,)),
        "bid-reinstate": [voided.pk],
        "election-void": [circuit.pk],
        "dbp-group-void": [group.pk],
        "obmc-day-back": [LeftOutDay.unscoped.create(sa_id=CIRCUIT, day=date(2016, 6, 1)).pk],
        **dict.fromkeys(["application-approve", "application-reject", "application-withdraw"], (waiting.pk,)),
        "application-restore": [waiting.pk],
        "application-void": [rejected.pk],
        **dict.fromkeys(["credit", "credit-pdf"], (credit.pk,)),
    }
