"""A whole installation in one zip: its database, in that database's own format, and its uploads."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import connection
from django.db.backends.postgresql.client import DatabaseClient

from core.errors import Problem, Refusal
from core.models import Upload, User
from enrollment.models import Aggregator, ServiceAgreement

UPLOADS = "uploads/"


def _database_name() -> str:
    return f"database.{connection.vendor}"


def _postgres(program: str, *arguments: str) -> None:
    (_, *where, database), environment = DatabaseClient.settings_to_cmd_args_env(connection.settings_dict, [])
    try:
        subprocess.run(
            [program, *where, "--dbname", database, *arguments],
            env={"PGCONNECT_TIMEOUT": "10"} | os.environ | (environment or {}),
            check=True,
            capture_output=True,
            text=True,
        )
    except FileNotFoundError:
        raise Refusal(f"{program} is not installed. It comes with PostgreSQL's client tools.") from None
    except subprocess.CalledProcessError as error:
        raise Refusal(f"{program} failed: {error.stderr.strip()}") from None


def backup(path: Path) -> None:
    """Safe while the portal runs: the database is copied as of one moment, and an upload never changes."""
    if path.exists() or not path.parent.is_dir():
        raise Refusal(Problem("Name a new file in a folder that exists.", str(path)))
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        dump, draft = Path(scratch, _database_name()), Path(scratch, "backup.zip")
        if connection.vendor == "postgresql":
            _postgres("pg_dump", "--format=custom", "--no-owner", "--no-privileges", f"--file={dump}")
        else:
            connection.ensure_connection()
            with closing(sqlite3.connect(dump)) as copy:
                connection.connection.backup(copy)
        draft.touch(mode=0o600)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.write(dump, dump.name)
            for name in filter(default_storage.exists, Upload.unscoped.values_list("file", flat=True)):
                with default_storage.open(name) as file, archive.open(UPLOADS + name, "w", force_zip64=True) as member:
                    shutil.copyfileobj(file, member)
        draft.rename(path)


def _holds_data() -> bool:
    tables = connection.introspection.table_names()
    return any(m._meta.db_table in tables and m.unscoped.exists() for m in (User, Aggregator, ServiceAgreement))


def restore(path: Path) -> None:
    """Only into an installation that holds nothing, so that a restore can never lose anything."""
    if _holds_data():
        raise Refusal("This installation holds data. Restore into a new data folder or an empty database.")
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as scratch:
            if _database_name() not in archive.namelist() or archive.testzip():
                raise Refusal(
                    Problem(f"This is not a whole backup of a {connection.display_name} installation.", str(path))
                )
            for name in (name for name in archive.namelist() if name.startswith(UPLOADS)):
                if not default_storage.exists(stored := Path(name).name):
                    with archive.open(name) as member:
                        default_storage.save(stored, File(member))
            _restore_database(archive.extract(_database_name(), scratch))
    except (OSError, zipfile.BadZipFile) as error:
        raise Refusal(Problem(f"The backup cannot be read: {error}.", str(path))) from None


def _restore_database(dump: str) -> None:
    if connection.vendor == "postgresql":
        connection.close()
        _postgres("pg_restore", "--single-transaction", "--clean", "--if-exists", "--no-owner", dump)
    else:
        with closing(sqlite3.connect(dump)) as copy:
            copy.backup(connection.connection)
