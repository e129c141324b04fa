"""Runs the web server in this process, and the embedded worker beside it."""

import gc
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import waitress
from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

from core.errors import Refusal
from core.tables import limits

THREADS = 8


def listen(host: str, port: int) -> socket.socket:
    """Takes the port first, so that links in mail name it and a busy one is refused before any slow work."""
    try:
        listener = socket.create_server((host, port), backlog=1024)
    except (OSError, OverflowError) as error:
        raise Refusal(f"Port {port} on {host} cannot be used ({error}). Choose another with --port.") from None
    os.environ["CBP_PORT"] = str(listener.getsockname()[1])
    settings.BASE_URL = settings.PUBLIC_URL or f"http://127.0.0.1:{os.environ['CBP_PORT']}"
    return listener


@contextmanager
def _embedded_worker() -> Iterator[None]:
    """Starts it again if it dies. Its jobs are rows, so ending it at any moment loses nothing."""
    stopping = threading.Event()
    search_path = os.pathsep.join(
        filter(None, [str(Path(__file__).resolve().parents[1]), os.environ.get("PYTHONPATH")])
    )

    def supervise() -> None:
        while not stopping.is_set():
            # In a session of its own, so that Ctrl-C reaches only the server, which then ends it.
            with subprocess.Popen(
                [sys.executable, "-P", "-m", "portal.worker"],
                stdin=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": search_path, "C_FORCE_ROOT": "1"},
                start_new_session=True,
            ) as worker:
                while worker.poll() is None and not stopping.wait(0.2):
                    pass
                worker.kill()
            stopping.wait(1)

    thread = threading.Thread(target=supervise)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def serve(listener: socket.socket, announce: Callable[[str], None]) -> None:
    proxy = {"trusted_proxy": settings.TRUSTED_PROXY, "trusted_proxy_headers": {"x-forwarded-for", "x-forwarded-proto"}}
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with _embedded_worker() if settings.EMBEDDED_QUEUE else nullcontext():
        get_resolver().url_patterns  # noqa: B018 (imports every page before the first visitor comes)
        # A collection pauses a request, so each is kept small and walks nothing that was imported.
        gc.freeze()
        gc.set_threshold(30_000)
        server = waitress.create_server(
            get_wsgi_application(),
            sockets=[listener],
            threads=THREADS,
            max_request_body_size=limits.UPLOAD_BYTES + 2**20,
            ident="",
            **(proxy if settings.PUBLIC_URL else {}),
        )
        announce(settings.BASE_URL)
        server.run()
