import os
from datetime import timedelta
from pathlib import Path

import pytest

from core import clock, jobs
from core.models import Job, Message
from metering import store
from metering.models import MeterDay, ReadingImport
from metering.readers.records import Choices
from metering.services import importing, inbox, mappings
from portal import sweep
from tests.support.world import MILL, PLANT, STORE, words


def readings(sa_id=STORE, kwh=100):
    return "sa_id,interval_start,kwh\n" + "".join(f"{sa_id},2015-06-09 {hour}:00,{kwh}\n" for hour in (10, 11))


def stored(sa_id=STORE):
    return store.readings_of(MeterDay.unscoped.all(), sa_id).wh.tolist()


def told():
    return list(Message.unscoped.filter(party=None).order_by("pk").values_list("subject", flat=True))


class Killed(BaseException):
    pass


class Box:
    def __init__(self, world, folder):
        self.w, self.folder, self.real_time = world, folder, clock.wall_time()

    def drop(self, name, text):
        (path := self.folder / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    def look(self, after=31):
        self.real_time += timedelta(seconds=after)
        inbox.look(self.w.by)

    def run(self):
        self.look()
        self.look()
        self.w.work()

    def holds(self, part):
        found = (self.folder / part).glob("*/**/*")
        return sorted("/".join(path.relative_to(self.folder).parts[2:]) for path in found if not path.is_dir())

    @property
    def said(self):
        return Message.unscoped.filter(party=None).latest("pk").body


@pytest.fixture
def box(world, tmp_path, settings, monkeypatch):
    settings.INBOX = tmp_path / "inbox"
    settings.INBOX.mkdir()
    world.travel("2015-06-10 06:00")
    box = Box(world, settings.INBOX)
    monkeypatch.setattr(clock, "wall_time", lambda: box.real_time)
    return box


def test_the_sweep_loads_a_file_once_as_an_import_that_staff_can_see_and_undo(box):
    box.drop("june.csv", readings())
    for _ in range(4):
        box.real_time += timedelta(seconds=31)
        sweep.sweep()
        box.w.work()
    loaded = ReadingImport.unscoped.get()
    assert (stored(), loaded.actor, told()) == ([100_000] * 2, "The inbox", [])
    assert (box.holds("loaded"), box.holds("loading"), (box.folder / "june.csv").exists()) == (["june.csv"], [], False)
    assert "june.csv" in words(box.w.staff.open("reading-imports"))
    importing.undo(loaded, box.w.by)
    box.run()
    assert stored() == []


def test_a_name_can_come_again_and_the_same_readings_again_change_nothing(box):
    for kwh in (100, 120, 100):
        box.drop("daily.csv", readings(kwh=kwh))
        box.run()
    assert (stored(), ReadingImport.unscoped.count(), box.holds("loaded")) == ([120_000] * 2, 2, ["daily.csv"] * 3)


def test_of_files_that_wait_together_the_one_written_last_counts(box):
    for name, kwh, written in (("a.csv", 120, 2000), ("b.csv", 100, 1000)):
        os.utime(box.drop(name, readings(kwh=kwh)), (written, written))
    box.run()
    assert stored() == [120_000] * 2


def test_a_file_waits_until_it_has_stopped_changing(box):
    whole = readings()
    for end in (30, 60, len(whole)):
        box.drop("slow.csv", whole[:end])
        box.look()
        box.look(after=20)
    assert not Job.unscoped.exists()
    box.look(after=10)
    box.w.work()
    assert (stored(), told()) == ([100_000] * 2, [])


@pytest.mark.parametrize("name", [".june.csv.x1Y", "june.csv.part", "june.csv.filepart", "June.TMP", "~$june.xlsx"])
def test_a_transfers_own_temporary_file_is_left_alone(box, name):
    path = box.drop(name, readings())
    box.run()
    assert (path.exists(), stored()) == (True, [])


def test_a_file_that_grows_while_it_is_read_is_set_aside(box, monkeypatch):
    prepare = inbox.prepare
    with box.drop("slow.csv", readings()).open("a") as writer:

        def grown(*arguments, **options):
            prepare(*arguments, **options)
            print(f"{STORE},2015-06-09 12:00,100", file=writer, flush=True)

        monkeypatch.setattr(inbox, "prepare", grown)
        box.run()
    assert (stored(), box.holds("refused"), MeterDay.unscoped.count()) == ([], ["slow.csv"], 0)
    assert "still being written" in box.said


def test_a_subfolder_names_the_mapping(box):
    choices = Choices(unit="kw", columns={"Konto": "sa", "Von": "start", "Menge": "load"})
    mappings.save("Stadtwerk", choices, box.w.by)
    text = f"Konto,Von,Menge\n{STORE},2015-06-09 10:00,400\n{STORE},2015-06-09 10:15,400\n"
    box.drop("stadtwerk/june.csv", text)
    box.drop("Stadtwerke/june.csv", text)
    box.drop("plain.csv", readings(MILL))
    box.run()
    assert (stored(), stored(MILL)) == ([100_000] * 2, [100_000] * 2)
    assert (box.holds("loaded"), box.holds("refused")) == (["plain.csv", "stadtwerk/june.csv"], ["Stadtwerke/june.csv"])
    assert "Stadtwerke/june.csv, column mapping: No mapping is called “Stadtwerke”. Those saved: Stadtwerk." in box.said
    assert (box.folder / "stadtwerk").is_dir()


def test_refused_files_are_set_aside_whole_and_hold_up_no_other(box):
    bad = readings(PLANT) + f"{PLANT},2015-06-09 12:00,much\n"
    for name, text in (("a.csv", readings()), ("bad.csv", bad), ("empty.csv", ""), ("z.csv", readings(MILL))):
        box.drop(name, text)
    (box.folder / "link.csv").symlink_to(box.folder / "nowhere")
    box.run()
    box.run()
    assert (len(stored()), len(stored(MILL)), stored(PLANT)) == (2, 2, [])
    assert (box.holds("loaded"), box.holds("refused")) == (["a.csv", "z.csv"], ["bad.csv", "empty.csv", "link.csv"])
    assert next(box.folder.glob("refused/*/bad.csv")).read_text() == bad
    assert told() == ["The inbox refused 3 meter files"]
    (mail,) = box.w.mail("staff@example.com")
    for reason in ("bad.csv, line 4, column kwh", "empty.csv: The file is empty.", "link.csv: This is a link"):
        assert reason in mail.body
        assert reason in next(box.folder.glob("refused/*.txt")).read_text()


def test_a_name_that_is_not_text_still_loads(box):
    box.drop(os.fsdecode(b"caf\xe9\n.csv"), readings())
    box.run()
    assert ReadingImport.unscoped.get().file_name == "caf??.csv"


@pytest.mark.parametrize("step", ["prepare", "_finish"])
def test_a_killed_workers_batch_is_finished_and_loaded_once(box, monkeypatch, step):
    def die(*arguments, **options):
        raise Killed

    box.drop("june.csv", readings())
    with monkeypatch.context() as patch:
        patch.setattr(inbox, step, die)
        with pytest.raises(Killed):
            box.run()
    for early in ReadingImport.unscoped.all():
        importing.undo(early, box.w.by)
    box.look(after=120)
    jobs.run(Job.unscoped.get().pk)
    assert (ReadingImport.unscoped.count(), box.holds("loaded"), box.holds("loading")) == (1, ["june.csv"], [])
    assert len(stored()) == (2 if step == "prepare" else 0)


def test_a_batch_whose_job_was_never_saved_gets_one(box):
    box.drop("june.csv", readings())
    box.look()
    box.look()
    Job.unscoped.all().delete()
    box.run()
    assert len(stored()) == 2


def test_a_batch_that_keeps_killing_its_worker_is_set_aside_and_the_next_loads(box):
    box.drop("huge.csv", readings())
    box.look()
    box.look()
    Job.unscoped.update(attempts=jobs.MOST_ATTEMPTS)
    box.w.work()
    box.drop("next.csv", readings(MILL))
    box.run()
    assert (box.holds("refused"), box.holds("loaded"), stored()) == (["huge.csv"], ["next.csv"], [])
    assert "huge.csv: The job was interrupted" in box.said


def test_staff_hear_once_of_each_morning_with_no_file(box):
    none = "No meter file has come today"
    for time, file, expected in (
        ("10 08:59", False, 0),
        ("10 09:00", False, 1),
        ("10 15:00", True, 1),
        ("11 09:30", False, 2),
        ("12 05:00", True, 2),
        ("12 23:00", False, 2),
        ("13 10:00", True, 2),
    ):
        box.w.travel(f"2015-06-{time}")
        if file:
            box.drop("daily.csv", readings())
        box.run()
        assert told() == [none] * expected, time
    assert len(box.w.mail("staff@example.com")) == 2


def test_staff_hear_once_a_day_of_a_folder_that_is_gone(box):
    box.folder.rmdir()
    box.run()
    assert (told(), box.folder.exists()) == (["The inbox of meter files cannot be used"], False)


def test_a_file_that_cannot_be_moved_is_not_loaded_and_holds_up_no_other(box, monkeypatch):
    rename, stuck = Path.rename, box.drop("a.csv", readings())
    box.drop("b.csv", readings(MILL))

    def guarded(path, to):
        if path == stuck:
            raise PermissionError(13, "Permission denied", str(path))
        return rename(path, to)

    monkeypatch.setattr(Path, "rename", guarded)
    box.run()
    box.run()
    assert (stored(), len(stored(MILL)), Job.unscoped.count()) == ([], 2, 1)
    assert (told(), "a.csv" in box.said) == (["The inbox of meter files cannot be used"], True)


def test_without_an_inbox_nothing_is_watched(world):
    inbox.look(world.by)
    assert (told(), Job.unscoped.count()) == ([], 0)
