import io
from datetime import timedelta

import pytest
from django.core.management import CommandError
from greenbutton_objects import parse

from core import clock
from core.models import Job
from enrollment.models import Membership
from metering.models import MeterDay, ReadingImport
from metering.readers.records import Choices
from metering.services import importing
from metering.services.preparing import prepare
from tests.support.world import PLANT, STORE, body, command, source, upload, words


def csv(*values, sa=STORE, hour=14):
    return "sa_id,interval_start,kwh\n" + "".join(
        f"{sa},2015-06-09T{hour}:{15 * n:02}:00-07:00,{v}\n" for n, v in enumerate(values)
    )


def load(world, *contents, **choices):
    importing.import_readings(
        [source(content, f"file{n}.csv") for n, content in enumerate(contents)], Choices(**choices), world.by
    )


def stored(*flags):
    return [line.rpartition(",")[2] for line in command("export_readings", "--sa", STORE, *flags).splitlines()[1:]]


def preview(world, content):
    url = world.staff.send("readings-upload", file=upload(content)).redirect_chain[-1][0]
    world.work()
    return url


def test_upload_preview_and_commit(world):
    load(world, csv(1, 2))
    url = preview(world, csv(1, 5, 3))
    page = words(world.staff.open(url))
    for said in (
        "A reading a row",
        "value: kwh",
        "1 meter, 3 readings, 9.000 kWh",
        "1 new, 1 corrected , 1 already there",
        "Jun 9, 2015, 14:00 PT",
    ):
        assert said in page
    assert stored() == ["1.000", "2.000"]
    job = world.staff.send(url, confirm="yes")
    assert b"<progress" in job.content
    assert world.staff.send(url, confirm="yes").redirect_chain == job.redirect_chain
    world.work()
    assert "1 new readings and 1 corrected" in words(world.staff.open(job.redirect_chain[-1][0]))
    assert stored() == ["1.000", "5.000", "3.000"]


def test_a_job_that_runs_again_loads_nothing_twice(world):
    world.staff.send(preview(world, csv(1, 2)), confirm="yes")
    world.work()
    load(world, csv(7))
    Job.unscoped.update(state="waiting", lease_until=clock.wall_time())
    world.work()
    assert stored() == ["7.000", "2.000"]


def test_the_preview_asks_what_the_file_leaves_open(world):
    url = preview(world, "2015-06-09 14:00,4\n2015-06-09 14:15,8\n")
    assert "does not give its unit" in words(world.staff.open(url))
    url = world.staff.send(url, unit="kw", stamps="start", sa_id=STORE).redirect_chain[-1][0]
    world.work()
    world.staff.send(url, confirm="yes")
    world.work()
    assert stored() == ["1.000", "2.000"]


def test_unknown_sas_stop_the_file_unless_they_are_left_out_by_choice(world):
    content = csv(1, 2) + csv(1, 2, sa="0999999999")
    url = preview(world, content)
    assert "5 sa_id 0999999999 is not in the register" in words(world.staff.open(url))
    load(world, content, skip_unknown=True)
    assert (stored(), MeterDay.unscoped.count()) == (["1.000", "2.000"], 1)


def test_several_files_load_together_or_not_at_all_and_the_later_wins(world, tmp_path):
    load(world, csv(1, 2))
    for name, content in {"a": csv(9, 9), "b": csv(1, 2), "bad": csv(1, "x")}.items():
        (tmp_path / name).write_text(content)
    with pytest.raises(CommandError, match="bad, line 3, column kwh: “x” is not a number"):
        command("import_readings", tmp_path / "a", tmp_path / "bad")
    assert ReadingImport.unscoped.count() == 1
    command("import_readings", tmp_path / "a", tmp_path / "b")
    assert stored() == ["1.000", "2.000"]


def test_loading_the_same_file_again_stores_nothing(world):
    load(world, csv(1, 2))
    load(world, csv(1, 2))
    assert (ReadingImport.unscoped.count(), MeterDay.unscoped.count()) == (1, 1)


def test_a_correction_keeps_its_past_and_can_be_undone(world):
    load(world, csv(1, 2, 3, 4))
    load(world, csv(1, 9))
    correction = ReadingImport.unscoped.latest("pk")
    assert "Jun 9, 2015, 14:15 PT 2.000 9.000 Jun 10, 2015, by A test from file0.csv" in words(
        world.staff.open("reading-import", correction.pk)
    )
    assert "2.000 9.000 Jun 10, 2015" in words(world.owner.open("sa-day", STORE, "2015-06-09"))
    assert stored("--hourly") == ["17.000"]
    world.staff.send("reading-import-undo", correction.pk)
    assert stored() == ["1.000", "2.000", "3.000", "4.000"]
    assert "already been undone" in words(world.staff.send("reading-import-undo", correction.pk))


def test_corrections_an_hour_apart_are_not_mistaken_for_hourly_data(world):
    world.load({STORE: 4}, "2015-06-09")
    with pytest.raises(Exception, match="--minutes"):
        load(world, csv(7) + csv(7, hour=15))
    load(world, csv(7) + csv(7, hour=15), minutes=15)
    assert stored("--hourly")[13:17] == ["4.000", "10.000", "10.000", "4.000"]


def test_hourly_data_stays_hourly_and_finer_data_can_replace_it(world):
    load(world, csv(8) + csv(8, hour=15))
    assert MeterDay.unscoped.get().minutes == 60
    load(world, csv(1, 1, 1, 2), minutes=15)
    assert stored("--hourly") == ["5.000", "8.000"]
    assert "14:00 PDT 1.000 1.000 1.000 2.000 5.000 15:00 PDT 8.000 8.000" in words(
        world.owner.open("sa-day", STORE, "2015-06-09")
    )


def test_choosing_one_of_a_files_sas_leaves_the_others_out(world):
    content = csv(5, 6, sa=PLANT) + csv(1, 2)
    (file,) = importing.import_readings([source(content)], Choices(sa_id=STORE), world.by)
    assert file.reading.warnings == [f"file.csv: meters other than SA {STORE} are left out."]
    assert (stored(), MeterDay.unscoped.count()) == (["1.000", "2.000"], 1)


def test_a_file_naming_another_sa_is_not_loaded_as_the_chosen_one(world):
    with pytest.raises(Exception, match=f"readings of {PLANT}, and none of SA {STORE}"):
        load(world, csv(1, sa=PLANT), sa_id=STORE)


def test_a_meter_number_finds_its_sa(world):
    load(world, "Meter Number,start,kwh\nm0001,2015-06-09 14:00,3\n")
    assert stored() == ["3.000"]


def test_staged_readings_are_unseen_and_abandoned_ones_are_swept(world):
    with importing.staging(world.by) as stage:
        prepare([source(csv(1, 2))], Choices(), world.by, keep=stage.keep)
        assert (MeterDay.unscoped.count(), stored()) == (1, [])
        importing.discard_abandoned()
        assert MeterDay.unscoped.exists()
        ReadingImport.unscoped.update(staged_at=clock.wall_time() - timedelta(hours=2))
        importing.discard_abandoned()
        with pytest.raises(Exception, match="stalled"):
            importing.publish(stage)
    assert not MeterDay.unscoped.exists()


def test_an_aggregator_sees_readings_only_from_the_addition_through_the_last_day(world):
    world.load({STORE: 4}, "2015-05-29", "2015-06-02")
    Membership.unscoped.filter(sa=STORE).update(approved_on="2015-05-30", last_day="2015-05-31")

    def days(visitor):
        return sorted(
            {line[11:21] for line in body(visitor.open("sa-readings", STORE, download="csv")).decode().splitlines()[1:]}
        )

    assert days(world.viewer) == ["2015-05-30", "2015-05-31"]
    assert len(days(world.owner)) == 5
    assert body(world.viewer.open("sa-readings", STORE, download="xml")).count(b"<IntervalBlock") == 2
    assert "not yours to see" in words(world.viewer.open("sa-day", STORE, "2015-06-01"))
    assert "not in your portfolio" in words(world.viewer.open("sa-load", STORE, day="2015-06-01"))


def test_green_button_out_is_read_by_another_parser_and_by_ours(world):
    load(world, csv(1.5, -2, 3))
    content = body(world.owner.open("sa-readings", STORE, download="xml"))
    (point,) = parse.parse_feed(io.BytesIO(content))
    readings = [
        reading
        for channel in sorted(point.meterReadings, key=lambda c: c.title)
        for reading in channel.intervalReadings
    ]
    assert [(reading.value, reading.value_units.name) for reading in readings] == [
        (wh, "wattHours") for wh in (1500, 0, 3000, 0, 2000, 0)
    ]
    assert readings[0].timePeriod.start.timestamp() == 1433883600
    importing.undo(ReadingImport.unscoped.get(), world.by)
    load(world, content)
    assert stored() == ["1.500", "-2.000", "3.000"]


def test_the_calendar_tells_four_kinds_of_day(world):
    world.load({STORE: 4}, "2015-06-01", "2015-06-02")
    world.load({STORE: 4}, "2015-06-03", hours={9: None})
    load(world, f"sa_id,start,minutes,kwh,estimated\n{STORE},2015-06-02 09:00,15,1,yes\n")
    page = words(world.owner.open("sa-readings", STORE))
    assert "1 June 2015, complete 2 June 2015, estimated 3 June 2015, partial 4 June 2015, missing" in page
