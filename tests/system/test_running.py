"""Starting, stopping, backing up and checking an installation."""

import os
import signal
import subprocess
import sys
from urllib.request import urlopen

import pytest

from tests.support.paths import ROOT
from tests.support.processes import Installation, children_of, staged, wait_for


def alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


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
