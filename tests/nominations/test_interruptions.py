from nominations.history import interruptions
from tests.support.world import EVENT_DAY, MILL, PUMP, STORE


def test_an_event_interrupts_each_sa_that_it_calls_whoever_nominated_it(july):
    july.travel("2015-07-16 09:00")
    july.call(past=True)
    july.call(start=15, end=17, option="day-ahead", past=True)
    found = interruptions([STORE, PUMP, MILL], EVENT_DAY, EVENT_DAY)
    assert sorted((each.start_hour, sorted(each.sa_ids)) for each in found) == [(14, [STORE, MILL]), (15, [PUMP])]
