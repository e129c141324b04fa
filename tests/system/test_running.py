"""Starting, stopping, backing up and checking an installation."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest
from django.core.management import CommandError, call_command

from tests.support.paths import ROOT
from tests.support.processes import Installation, children_of, needs, staged, wait_for


def alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def running(pid):
    """Not so an orphan that has ended, and that nobody has waited for."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return state[:1] not in ("", "Z")


@pytest.mark.slow
def test_ctrl_c_stops_the_demo_and_its_worker_and_real_data_is_untouched(tmp_path):
    real = tmp_path / "real.sqlite3"
    with Installation(tmp_path, DATABASE_URL=f"sqlite:///{real}") as portal:
        portal.program, portal.cwd = [sys.executable, ROOT / "manage.py"], tmp_path
        address = portal.serve("demo", "--empty")
        assert urlopen(f"{address}/healthz").status == 200
        (worker,) = wait_for(lambda: children_of(portal.server), "the worker")
        wait_for(lambda: any(tmp_path.glob("demo-empty/queue/*")), "the worker's first sweep")
        os.killpg(portal.server.pid, signal.SIGINT)
        assert portal.server.wait(60) == 0
        assert not alive(worker)
        assert "Traceback" not in portal.server.output()
    assert {path.name for path in tmp_path.iterdir()} == {"demo-empty", "process-1.log"}


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_second_process_answers_is_replaced_if_it_dies_and_ends_with_the_server(tmp_path, ending):
    def second(but=None):
        commands = {pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in children_of(portal.server) if pid != but}
        return next((pid for pid, command in commands.items() if "portal.serving" in command), None)

    needs(Path("/proc/self").exists(), "/proc")
    with staged(tmp_path) as portal:
        address = portal.serve("serve", "--processes", 2)
        os.kill(killed := wait_for(second, "a second process"), signal.SIGKILL)
        wait_for(lambda: second(but=killed), "another in its place")
        children = children_of(portal.server)
        portal.server.send_signal(signal.SIGSTOP)
        assert urlopen(f"{address}/readyz", timeout=60).status == 200
        portal.server.send_signal(signal.SIGCONT)
        portal.server.send_signal(ending)
        portal.server.wait(60)
        wait_for(lambda: not any(map(running, children)), "its children to end")
        assert "Traceback" not in portal.server.output()


def test_serve_refuses_to_run_with_no_process(empty):
    with pytest.raises(CommandError, match="from 1 to 64, not 0"):
        call_command("serve", "--processes", "0")


def test_the_deployment_check_is_clean(tmp_path):
    portal = Installation(tmp_path, CBP_BASE_URL="https://cbp.example.com")
    assert "no issues (0 silenced)" in portal.manage("check", "--deploy", "--fail-level", "WARNING").stdout


@pytest.mark.slow
def test_a_restored_backup_settles_the_same(tmp_path, new_database):
    first, archive = staged(tmp_path / "first", DATABASE_URL=new_database()), tmp_path / "backup.zip"
    paper = first.scene("everything")["staff"]["paths"]["notice-paper"]
    first.manage("backup", archive)
    assert "holds data" in first.manage("restore", archive, check=False).stderr

    second = staged(tmp_path / "second", DATABASE_URL=new_database())
    second.manage("restore", archive)
    assert second.scene("counts") == first.scene("counts")
    assert second.scene("open_as_staff", paper) == [[200, len(b"%PDF")]]
    for command in (["statements"], ["settle"], ["settle", "--rules", "2014"]):
        assert second.json(*command, "2015-07") == first.json(*command, "2015-07") != []


@pytest.mark.slow
@pytest.mark.parametrize("who", ["staff", "manager"])
def test_schemathesis_finds_no_server_error(tmp_path, new_database, who):
    with staged(tmp_path, DATABASE_URL=new_database()) as portal:
        token, address = portal.scene("august")[who], portal.serve("serve")
        options = [
            "--checks",
            "not_a_server_error",
            "--max-examples",
            "40",
            "--seed",
            "1",
            "--phases",
            "examples,coverage,fuzzing",
        ]
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{address}/api/v1/openapi.json", *options]
        found = subprocess.run(
            [*command, "--header", f"Authorization: Bearer {token}"], cwd=tmp_path, capture_output=True, text=True
        )
        assert found.returncode == 0, found.stdout + found.stderr + portal.server.output()
        assert "Tested: 25" in found.stdout
