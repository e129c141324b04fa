"""A PostgreSQL, a Redis and a mail server of the tests' own, each on a free port, which they can stop and start."""

import email
import email.policy
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
from aiosmtpd.controller import Controller

from tests.support.processes import free_port, needs, wait_for


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Service:
    def __init__(self):
        self.port = free_port()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()


class Postgres(Service):
    def __init__(self):
        super().__init__()
        installed = [shutil.which("pg_ctl"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))]
        self.pg_ctl = needs(next(filter(None, installed), None), "PostgreSQL")
        self.user = "postgres" if os.geteuid() == 0 else None  # it will not run as root
        self.folder = tempfile.mkdtemp(prefix="cbp-postgres-")
        if self.user:
            shutil.chown(self.folder, self.user)
        self._control("initdb", "-o", "--auth=trust --username=cbp --encoding=UTF8 --no-sync")

    def _control(self, *args):
        command = [self.pg_ctl, "--silent", "--pgdata", self.folder, *args]
        subprocess.run(command, user=self.user, cwd=self.folder, check=True)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -F"
        self._control("start", "--log", f"{self.folder}/log", "-o", options)

    def stop(self):
        self._control("stop", "--mode", "immediate")

    def __exit__(self, *error):
        self.stop()
        shutil.rmtree(self.folder)

    def new_database(self):
        server, name = f"postgres://cbp@127.0.0.1:{self.port}", f"cbp_{secrets.token_hex(4)}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"


class Redis(Service):
    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def start(self):
        command = [needs(shutil.which("redis-server"), "Redis"), "--bind", "127.0.0.1", "--port", str(self.port)]
        self.process = subprocess.Popen([*command, "--save", ""], stdout=subprocess.DEVNULL)
        wait_for(lambda: _listens(self.port), "Redis")

    def stop(self):
        self.process.kill()
        self.process.wait()


class MailServer(Service):
    def __init__(self):
        super().__init__()
        self.received = []

    @property
    def url(self):
        return f"smtp://127.0.0.1:{self.port}"

    async def handle_DATA(self, server, session, envelope):
        self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def start(self):
        self.controller = Controller(self, hostname="127.0.0.1", port=self.port)
        self.controller.start()

    def stop(self):
        self.controller.stop()
