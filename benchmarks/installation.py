"""A throwaway installation, and whole commands timed in it."""

import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import psycopg


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: float
    output: str


def run(module: str, *arguments: object, env: dict[str, str] | None = None) -> Run:
    """Through a small parent: a child's peak memory starts from that of the process that forked it."""
    command = [sys.executable, "-m", "benchmarks.timed", sys.executable, "-m", module, *map(str, arguments)]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{module} failed:\n{done.stderr}")
    seconds, peak_mb = done.stderr.split()[-2:]
    return Run(float(seconds), float(peak_mb), done.stdout)


@dataclass(frozen=True)
class Installation:
    folder: Path
    database_url: str

    @property
    def env(self) -> dict[str, str]:
        """Bytecode is kept, as it is for installed code."""
        outside = ("CBP_", "DJANGO_", "CELERY_", "EMAIL_URL", "PYTHONDONTWRITEBYTECODE")
        kept = {name: value for name, value in os.environ.items() if not name.startswith(outside)}
        return kept | {"CBP_DATA_DIR": str(self.folder), "DATABASE_URL": self.database_url}

    def manage(self, *arguments: object) -> Run:
        return run("manage", *arguments, env=self.env)

    def database_bytes(self) -> int:
        if not self.database_url:
            return sum(path.stat().st_size for path in self.folder.glob("portal.sqlite3*"))
        with psycopg.connect(self.database_url) as database:
            return database.execute("SELECT pg_database_size(current_database())").fetchall()[0][0]


@contextmanager
def installation(postgres: str = "") -> Iterator[Installation]:
    """With a PostgreSQL server's URL, in a new database there. Otherwise on SQLite."""
    name = f"cbp_bench_{secrets.token_hex(4)}"
    with tempfile.TemporaryDirectory() as folder:
        if postgres:
            _administer(postgres, f"CREATE DATABASE {name}")
        try:
            made = Installation(Path(folder), postgres and urlsplit(postgres)._replace(path=f"/{name}").geturl())
            made.manage("migrate")
            yield made
        finally:
            if postgres:
                _administer(postgres, f"DROP DATABASE {name} WITH (FORCE)")


def _administer(postgres: str, statement: str) -> None:
    with psycopg.connect(postgres, autocommit=True) as server:
        server.execute(statement.encode())
