"""Holds the first process that calls the function named in CBP_TEST_GATE, so that a test can strike at that point."""

import os
import threading
import time
from contextlib import suppress
from importlib import import_module

from django.apps import AppConfig
from django.conf import settings


class Gate(AppConfig):
    name = "tests.support"

    def ready(self):
        if target := os.environ.get("CBP_TEST_GATE"):
            module, _, name = target.rpartition(".")
            function = getattr(import_module(module), name)

            def gated(*args, **kwargs):
                holds = os.environ.get("CBP_TEST_GATE_HOLDS") == "all"
                with suppress(FileExistsError):
                    (settings.DATA_DIR / "held").symlink_to(str(os.getpid()))
                    holds = True
                (settings.DATA_DIR / f"waiting-{os.getpid()}-{threading.get_ident()}").touch()
                while holds and not (settings.DATA_DIR / "released").exists():
                    time.sleep(0.05)
                return function(*args, **kwargs)

            setattr(import_module(module), name, gated)
