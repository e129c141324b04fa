"""The folder that holds an installation's SQLite file, uploads, embedded queue and secret key."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path


def prepare(configured: str, demo: str) -> Path:
    folder = Path(configured).expanduser().resolve() if configured else user_data_path("cbp-portal", appauthor=False)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if demo:
        folder /= f"demo-{demo}" if demo in ("empty", "elect") else "demo"
        folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def secret_key(folder: Path) -> str:
    path = folder / "secret-key"
    if not path.exists():
        # Linked into place, so that two processes starting at once agree on one whole key.
        with tempfile.TemporaryDirectory(dir=folder) as scratch, suppress(FileExistsError):
            draft = Path(scratch, "key")
            draft.touch(mode=0o600)
            draft.write_text(secrets.token_urlsafe(50))
            os.link(draft, path)
    return path.read_text().strip()
