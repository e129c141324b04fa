import pytest
from django.core.management import CommandError

from core import api_tokens
from core.models import AuditEntry
from metering.models import Mapping, ReadingImport
from tests.support.world import STORE, body, command, upload, words

FLAGS = "--map", "Konto=sa", "--map", "Bis=end", "--map", "Menge=load", "--unit", "kw"


def file(day, header="Konto,Bis,Menge"):
    return f"Bericht\n{header}\n{STORE},2015-06-{day:02} 14:15,400\n{STORE},2015-06-{day:02} 14:30,200\n"


def stored(world):
    return body(world.staff.open("sa-readings", STORE, download="csv")).decode().splitlines()[1:]


def follow(world, response):
    world.work()
    return world.staff.open(response.redirect_chain[-1][0]), response.redirect_chain[-1][0]


def test_columns_are_marked_on_the_preview_and_the_mapping_serves_the_page_the_command_and_the_api(world, tmp_path):
    page, path = follow(world, world.staff.send("readings-upload", file=upload(file(1))))
    assert "Line 2 Konto Bis Menge" in words(page)
    marks = {"header_line": 2, "column_0": "sa", "column_1": "end", "column_2": "load", "unit": "kw"}
    page, path = follow(world, world.staff.send(path, **marks))
    assert "2015-06-01 14:00 400" in words(page)
    follow(world, world.staff.send(path, confirm="yes", save_as="Stadtwerk"))

    _, path = follow(world, world.staff.send("readings-upload", file=upload(file(2)), mapping="Stadtwerk"))
    follow(world, world.staff.send(path, confirm="yes"))
    (tmp_path / "a.csv").write_text("A longer\ntitle\n" + file(3))
    command("import_readings", tmp_path / "a.csv", "--mapping", "stadtwerk")
    token = api_tokens.create(world.staff.user, "Loader", ["readings"], world.by)
    world.staff.post(
        "/api/v1/readings?mapping=Stadtwerk", {"file": upload(file(4))}, headers={"Authorization": f"Bearer {token}"}
    )
    world.work()
    assert stored(world)[::2] == [f"{STORE},2015-06-0{day}T14:00:00-07:00,100.000" for day in (1, 2, 3, 4)]


def test_a_name_is_taken_until_its_mapping_is_deleted(world, tmp_path):
    (path := tmp_path / "a.csv").write_text(file(1))
    command("import_readings", path, *FLAGS, "--save-mapping", "Trial", "--dry-run")
    with pytest.raises(CommandError, match="Those saved: none yet"):
        command("import_readings", path, "--mapping", "Trial")
    for _ in range(2):
        command("import_readings", path, *FLAGS, "--save-mapping", "Trial")
    with pytest.raises(CommandError, match="Delete it first"):
        command("import_readings", path, *FLAGS[:-1], "kwh", "--save-mapping", "Trial")
    assert ReadingImport.unscoped.exclude(sequence=None).count() == 1
    mapping = Mapping.unscoped.get()
    assert "--map Menge=load" in words(world.staff.open("mapping-delete", mapping.pk))
    world.staff.send("mapping-delete", mapping.pk)
    assert world.staff.send("mapping-delete", mapping.pk).status_code == 404
    assert "--map Menge=load" in AuditEntry.unscoped.get(action="Mapping deleted").summary


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--map", "Menge"), "then =, then one of"),
        (("--map", "Anzahl=load"), "No column is headed “Anzahl”"),
        (("--map", "Menge=load", "--map", "Konto=load"), "Two columns are marked"),
        (("--header-line", "90"), "cannot be the header"),
    ],
)
def test_a_mapping_that_does_not_fit_says_why(world, tmp_path, flags, said):
    (path := tmp_path / "a.csv").write_text(file(1))
    with pytest.raises(CommandError, match=said):
        command("import_readings", path, *flags)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("0900000009,2015-06-01 14:00,1", "leave it out (“Leave out SAs that the register lacks”, below)."),
        (f"{STORE},25/05/2015 14:00,1", "(“In a date such as 01/04/2015”, below: day-first)."),
    ],
)
def test_the_preview_names_its_own_fields_and_no_flag_of_the_command(world, rows, said):
    text = f"sa_id,interval_start,kwh\n{rows}\n{rows.replace(':00', ':15')}\n"
    page = words(follow(world, world.staff.send("readings-upload", file=upload(text)))[0])
    assert (said in page, "(--" in page) == (True, False)


@pytest.mark.parametrize(("day", "warned"), [(10, False), (11, True)])
def test_the_preview_points_out_readings_of_a_day_that_has_not_come(world, day, warned):
    world.travel("2015-06-10 18:00")
    text = f"sa_id,interval_start,kwh\n{STORE},2015-06-{day} 14:00,1\n{STORE},2015-06-{day} 14:15,1\n"
    page = words(follow(world, world.staff.send("readings-upload", file=upload(text)))[0])
    assert (f"run to Jun {day}, 2015, which has not come yet" in page) == warned
