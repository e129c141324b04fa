import re

import pytest

from core import api_tokens
from core.models import ApiToken
from enrollment.models import FailedMatch, Notice
from nominations.models import Event, Submission
from tests.support.world import JULY, PLANT, SHED, STORE, Visitor, upload, words


class Api:
    def __init__(self, world, visitor, scopes=None):
        self.token = api_tokens.create(visitor.user, "Test", scopes or api_tokens.scopes_for(visitor.user), world.by)

    def __call__(self, method, path, body=None, key=None):
        headers = {"Authorization": f"Bearer {self.token}"} | ({"Idempotency-Key": key} if key else {})
        as_json = {} if body is None or "file" in body else {"content_type": "application/json"}
        answer = getattr(Visitor(), method)(f"/api/v1{path}", body, headers=headers, **as_json)
        return answer.status_code, answer.json()


def notice(meter="M0005"):
    return {
        "signer_name": "A",
        "signer_title": "B",
        "rows": [{"action": "add", "customer": "Acme", "sa_id": SHED, "meter_number": meter}],
    }


def nomination(name="Fresno", sa_id=STORE, **fields):
    return {
        "name": name,
        "option": "day-of",
        "product": "1-4",
        "zone": "PGF1",
        "members": [{"sa_id": sa_id, "expected_kw": "100.5"}],
    } | fields


def test_a_token_is_shown_once_stored_hashed_and_revocable(world):
    api = Api(world, world.viewer)
    api.token = re.search(
        r'id="secret" readonly value="([^"]+)"',
        world.viewer.send("account", name="Mine", scopes="read").content.decode(),
    )[1]
    assert api.token not in str(list(ApiToken.unscoped.values())) + world.viewer.open("account").content.decode()
    assert api("get", "/portfolio")[0] == 200
    world.viewer.send("revoke-token", ApiToken.unscoped.get(name="Mine").pk)
    assert api("get", "/portfolio")[0] == 401
    assert "valid choice" in words(world.viewer.send("account", name="More", scopes="nominations"))


def test_a_token_is_held_to_its_scopes_and_dies_with_its_user(world):
    api = Api(world, world.manager, ["read"])
    assert api("post", "/notices", notice()) == (
        403,
        {"problems": [{"message": "This token lacks the scope “notices”."}]},
    )
    world.staff.send("set-active", world.manager.user.pk)
    assert api("get", "/portfolio")[0] == 401


def test_lists_page(world):
    status, page = Api(world, world.manager)("get", "/portfolio?limit=1&offset=1")
    assert (status, page["count"], page["items"]) == (
        200,
        3,
        [
            {
                "sa_id": PLANT,
                "site_name": "Plant",
                "customer": "Acme",
                "aggregator": "ALDER",
                "approved_on": "2015-04-01",
                "last_day": None,
            }
        ],
    )


def test_a_retried_write_acts_once_and_its_key_fits_no_other_request(world):
    api = Api(world, world.manager)
    first, again = (api("post", "/notices", notice(), key="k1") for _ in range(2))
    assert first == again == (200, {"ids": [Notice.unscoped.get().pk]})
    assert api("post", "/notices", notice("M9"), key="k1")[0] == 409
    assert api("get", "/notices?status=unsigned")[1]["count"] == 1


def test_a_failed_match_is_refused_and_counted_as_on_the_page(world):
    status, answer = Api(world, world.manager)("post", "/notices", notice("M9"), key="k")
    assert (status, answer["problems"][0]["line"], FailedMatch.objects.count()) == (422, 1, 1)


def test_nominations_go_in_whole_and_come_back_the_same(metered):
    api, sent = Api(metered, metered.manager), [nomination(kw="90"), nomination("Other", PLANT)]
    assert api("put", "/nominations/2015-07", {"nominations": sent})[1]["receipt"] == "ALDER-2015-07-1"
    (standing,) = api("get", "/nominations/2015-07")[1]["items"]
    assert [(n["name"], n["kw"], n["members"][0]["sa_id"]) for n in standing["nominations"]] == [
        ("Fresno", "90.000", STORE),
        ("Other", "100.500", PLANT),
    ]
    assert metered.workspace().nominations == metered.workspace().standing.as_terms()


@pytest.mark.parametrize(
    ("sent", "said"),
    [
        ([nomination(zone="PGEB")], "in zone PGF1"),
        ([nomination(sa_id=SHED)], "not in this portfolio"),
        ([nomination(), nomination("Two")], "one nomination a month"),
        ([nomination(kw="0.0001")], "three decimal"),
    ],
)
def test_nominations_meet_the_pages_refusals(metered, sent, said):
    status, answer = Api(metered, metered.manager)("put", "/nominations/2015-07", {"nominations": sent})
    assert (status, said in answer["problems"][0]["message"], Submission.unscoped.count()) == (422, True, 0)


def test_the_api_does_not_silently_overwrite_a_draft_nor_pass_the_deadline(metered):
    api = Api(metered, metered.manager)
    metered.draft({PLANT: 5})
    assert api("put", "/nominations/2015-07", {"nominations": [nomination()]})[0] == 422
    assert (
        api("put", "/nominations/2015-07", {"nominations": [nomination()], "replace_draft": True})[1]["kw"] == "100.500"
    )
    metered.travel("2015-06-27 00:00")
    assert "are fixed" in api("put", "/nominations/2015-07", {"nominations": []})[1]["problems"][0]["message"]


def test_an_event_is_called_and_acknowledged(july):
    call = {
        "date": "2015-07-15",
        "start_hour": 14,
        "end_hour": 16,
        "option": "day-of",
        "products": ["1-4"],
        "trigger": "heat_rate",
    }
    staff, alder = Api(july, july.staff), Api(july, july.manager)
    assert staff("post", "/events", call, key="k") == staff("post", "/events", call, key="k")
    assert "once a day" in staff("post", "/events", call)[1]["problems"][0]["message"]
    assert alder("post", f"/events/{Event.unscoped.get().pk}/acknowledgement", {})[0] == 200
    (event,) = alder("get", "/events")[1]["items"]
    assert (event["start"], event["acknowledged_by"]) == ("2015-07-15T14:00:00-07:00", ["ALDER"])
    assert Api(july, july.rival)("get", "/events")[1]["items"][0]["acknowledged_by"] == []


def test_readings_in_and_out(world):
    staff = Api(world, world.staff)
    first, again = (
        staff(
            "post", f"/readings?sa_id={STORE}&unit=kw", {"file": upload("start,value\n2015-06-09 14:00,6\n")}, key="k"
        )
        for _ in range(2)
    )
    assert first == again
    world.work()
    assert staff("get", f"/jobs/{first[1]['id']}")[1]["state"] == "done"
    found = Api(world, world.owner)("get", f"/readings/{STORE}?first_day=2015-06-09&last_day=2015-06-09")[1]["items"]
    assert found == [{"interval_start": "2015-06-09T14:00:00-07:00", "minutes": 15, "kwh": "1.500", "estimated": False}]


def test_baselines_and_statements(settled):
    settled.issue()
    api = Api(settled, settled.viewer)
    baseline = api("get", f"/baselines/{STORE}/2015-07-15")[1]
    assert (baseline["factor"], baseline["hours"][14]) == (
        "1.100000",
        {"hour": 14, "baseline_kw": "400.000", "adjusted_kw": "440.000", "load_kw": "320.000"},
    )
    assert api("get", f"/baselines/{STORE}/2015-07-14")[1]["called"] is False
    assert [(s["month"], s["total"]) for s in api("get", "/statements")[1]["items"]] == [("2015-07", "2491.10")]
    assert api("get", f"/statements/ALDER/{JULY}")[1]["nominations"][1]["hours"][1]["ratio"] == "0.5000"


def test_the_docs_page_loads_nothing_from_elsewhere(db):
    page = Visitor().open("api:openapi-view").content.decode()
    assert not re.search(r'(src|href)="(https?:)?//', page)
    assert "PUT /api/v1/nominations/{month}" in page
    assert set(re.findall(r'href="#(\w+)"', page)) <= set(re.findall(r'id="(\w+)"', page))
