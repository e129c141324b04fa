"""Real installations, servers and workers on loopback. Each is ended by the test that started it."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from tests.support.paths import ROOT


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.05)
    return result


class Installation(ExitStack):
    def __init__(self, folder, **environment):
        super().__init__()
        folder.mkdir(exist_ok=True)
        theirs = ("CBP_", "DJANGO_", "DATABASE_URL", "CELERY_", "EMAIL_URL")
        self.folder, self._started = folder, 0
        self.program, self.cwd = [sys.executable, "manage.py"], ROOT
        self.env = (
            {k: v for k, v in os.environ.items() if not k.startswith(theirs)}
            | {"CBP_DATA_DIR": str(folder)}
            | environment
        )

    def manage(self, *args, check=True):
        done = subprocess.run(
            [*self.program, *map(str, args)], cwd=self.cwd, env=self.env, capture_output=True, text=True
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    def json(self, *args):
        return json.loads(self.manage(*args, "--format", "json").stdout)

    def scene(self, name, *args, module="scenes"):
        """Calls a function of tests.support.scenes in a process of this installation."""
        code = (
            f"import json, tests.support.{module} as module\nprint(json.dumps(module.{name}(*{args!r}), default=str))"
        )
        return json.loads(self.manage("shell", "--no-imports", "--command", code).stdout)

    def held(self):
        """Waits until a process is held at CBP_TEST_GATE, and returns its id."""
        wait_for((self.folder / "held").is_symlink, "a process to reach the gate")
        return int(os.readlink(self.folder / "held"))

    def release(self):
        (self.folder / "released").touch()

    def start(self, *args, module=False):
        self._started += 1
        log = self.folder / f"process-{self._started}.log"
        with log.open("w") as output:
            command = [*([sys.executable, "-m"] if module else self.program), *map(str, args)]
            process = subprocess.Popen(
                command, cwd=self.cwd, env=self.env, stdout=output, stderr=output, start_new_session=True
            )
        process.output = log.read_text
        self.callback(stop, process)
        return process

    def serve(self, *args):
        """Runs `serve` or `demo`, and returns its address once it has printed it."""
        self.server = process = self.start(*args, "--port", 0)
        wait_for(lambda: "is at" in process.output() or process.poll() is not None, "the server")
        assert process.poll() is None, process.output()
        return re.search(r"is at (\S+)/", process.output())[1]


def staged(folder, **environment):
    """A migrated installation with a clock that a scene sets, and with short leases."""
    quick = {"CBP_JOB_LEASE_SECONDS": "3", "CBP_SWEEP_SECONDS": "1"}
    made = Installation(folder, DJANGO_SETTINGS_MODULE="tests.support.staged_settings", **quick | environment)
    made.manage("migrate")
    return made


def needs(found, what):
    """Skips where something is not installed, but never in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed.")
    return found


def stop(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def children_of(process):
    listed = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True, check=True).stdout
    return [int(pid) for pid, parent in map(str.split, listed.splitlines()) if int(parent) == process.pid]
