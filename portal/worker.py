"""The embedded worker and its scheduler, which `serve` and `demo` start."""

import os
import sys
import threading
import warnings


def _end_with_the_server() -> None:
    """The server holds our standard input open, so this returns however the server ends."""
    sys.stdin.buffer.read()
    os._exit(0)


def main() -> None:
    threading.Thread(target=_end_with_the_server, daemon=True).start()

    from celery.beat import EmbeddedService

    from portal.celery import app

    # Containers run as root, and the warning is about a broker's messages, which here only this user can write.
    warnings.filterwarnings("ignore", message="You're running the worker with superuser")
    EmbeddedService(app, thread=True, max_interval=1, scheduler_cls=app.conf.beat_scheduler).start()
    app.send_task("sweep")
    app.Worker(pool_cls="threads", concurrency=3, quiet=True, redirect_stdouts=False, loglevel="WARNING").start()


if __name__ == "__main__":
    main()
