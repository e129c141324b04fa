"""Runs the web server in this process, and beside it the embedded worker and any further web processes."""

import gc
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import waitress
from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

from core.errors import Refusal
from core.tables import limits

THREADS = 8
_SECONDS_TO_FINISH = 6  # waitress gives the requests under way five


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
def _kept_running(module: str, *files: int) -> Iterator[None]:
    """Starts a module again whenever it dies. It is given the files' numbers, and must end when its input does."""
    stopping = threading.Event()
    search_path = os.pathsep.join(
        filter(None, [str(Path(__file__).resolve().parents[1]), os.environ.get("PYTHONPATH")])
    )

    def supervise() -> None:
        while not stopping.is_set():
            # In a session of its own, so that Ctrl-C reaches only the server, which then ends it.
            with subprocess.Popen(
                [sys.executable, "-P", "-m", module, *map(str, files)],
                stdin=subprocess.PIPE,
                pass_fds=files,
                env=os.environ | {"PYTHONPATH": search_path, "C_FORCE_ROOT": "1"},
                start_new_session=True,
            ) as child:
                while child.poll() is None and not stopping.wait(0.2):
                    pass
                with suppress(subprocess.TimeoutExpired):
                    child.communicate(timeout=_SECONDS_TO_FINISH)
                child.kill()
            stopping.wait(1)

    thread = threading.Thread(target=supervise)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def _answer(listener: socket.socket, ready: Callable[[], None]) -> None:
    proxy = {"trusted_proxy": settings.TRUSTED_PROXY, "trusted_proxy_headers": {"x-forwarded-for", "x-forwarded-proto"}}
    application = get_wsgi_application()
    get_resolver().url_patterns  # noqa: B018 (imports every page before the first visitor comes)
    # A collection pauses a request, so each is kept small and walks nothing that was imported.
    gc.freeze()
    gc.set_threshold(30_000)
    server = waitress.create_server(
        application,
        sockets=[listener],
        threads=THREADS,
        max_request_body_size=limits.UPLOAD_BYTES + 2**20,
        ident="",
        **(proxy if settings.PUBLIC_URL else {}),
    )
    ready()
    server.run()


def serve(listener: socket.socket, announce: Callable[[str], None], processes: int = 1) -> None:
    """Python runs one thread of a process at a time, so each further core needs a process on the same port."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with ExitStack() as children:
        if settings.EMBEDDED_QUEUE:
            children.enter_context(_kept_running("portal.worker"))
        for _ in range(processes - 1):
            children.enter_context(_kept_running(__name__, listener.fileno()))
        _answer(listener, lambda: announce(settings.BASE_URL))


def _stop_with_the_server() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        threading.Thread(target=_stop_with_the_server, daemon=True).start()
        _answer(socket.socket(fileno=int(sys.argv[1])), lambda: None)
