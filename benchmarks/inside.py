"""Runs one of the benchmark's modules inside the installation that the environment names."""

import os
import sys
from importlib import import_module

import django

if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "benchmarks.settings"
    django.setup()
    import_module(f"benchmarks.{sys.argv[1]}").measure(*sys.argv[2:])
