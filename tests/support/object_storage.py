"""A storage with no paths and no folders, as an object store has none. Its objects are rows of one shared file."""

import sqlite3
from contextlib import closing

from django.core.files.base import ContentFile
from django.core.files.storage import Storage


class ObjectStorage(Storage):
    def __init__(self, bucket):
        self.bucket = bucket
        self._run("CREATE TABLE IF NOT EXISTS objects (name, content)")

    def _run(self, statement, *parameters):
        with closing(sqlite3.connect(self.bucket, isolation_level=None)) as bucket:
            return bucket.execute(statement, parameters).fetchall()

    def _save(self, name, content):
        self._run("INSERT INTO objects VALUES (?, ?)", name, b"".join(content.chunks()))
        return name

    def _open(self, name, mode="rb"):
        return ContentFile(self._run("SELECT content FROM objects WHERE name = ?", name)[0][0], name)

    def exists(self, name):
        return bool(self._run("SELECT 1 FROM objects WHERE name = ?", name))
