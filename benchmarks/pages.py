"""Times every page and fragment that a large aggregator's manager can reach by links, over HTTP."""

import html
import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from urllib.parse import urljoin, urlsplit

import numpy as np
import requests
from django.urls import resolve

from benchmarks.site import WORKSPACE, Manager, hidden, served
from enrollment.models import Membership

REQUESTS = 20
LINKS = re.compile(r'<a [^>]*?href="([^"#]+)|hx-get="([^"]+)"')


def _timed(request: Callable[[], requests.Response]) -> tuple[float, requests.Response]:
    started = time.perf_counter()
    answer = request()
    answer.raise_for_status()
    return (time.perf_counter() - started) * 1000, answer


def _routes(manager: Manager) -> Iterator[tuple[str, float, Callable[[], requests.Response]]]:
    """Each route once: its name, how long its first visit took, and how to ask again. Downloads are left out."""
    waiting, seen = [("/", False), (WORKSPACE, False)], set()
    for path, fragment in waiting:
        name = str(resolve(urlsplit(path).path).url_name)
        if name in seen or name.startswith(("demo", "openapi", "account_", "mfa_")):
            continue
        seen.add(name)
        request = partial(manager.open, path, **({"HX-Request": "true"} if fragment else {}))
        first, page = _timed(request)
        yield name, first, request
        for link, fetched in LINKS.findall(page.text):
            target = urljoin(page.url, html.unescape(link or fetched))
            if target.startswith(manager.address) and not re.search("download=|template|/static/", target):
                waiting.append((target.removeprefix(manager.address), bool(fetched)))


def measure(code: str) -> None:
    with served() as address:
        manager, kws = Manager(address, code), count(1)
        copied = manager.submit(f"{WORKSPACE}copy/", {"state": hidden(manager.open(WORKSPACE), "state")})
        sa_id = Membership.unscoped.filter(aggregator__code=code).earliest("sa").sa_id
        state = hidden(copied, "state")

        def edit() -> requests.Response:
            return manager.edit(sa_id, next(kws), state)

        results = []
        for name, first, request in [*_routes(manager), ("edit-rows", _timed(edit)[0], edit)]:
            median, p95 = np.percentile([_timed(request)[0] for _ in range(REQUESTS)], [50, 95])
            results.append((p95, median, first, name))
    print("\n| Route | First visit, ms | Median, ms | p95, ms |\n|---|--:|--:|--:|")
    for p95, median, first, name in sorted(results, reverse=True):
        print(f"| `{name}` | {first:.0f} | {median:.0f} | {p95:.0f} |")
    within = [sum(p95 <= limit for p95, *_ in results) for limit in (100, 300)]
    print(f"\nOf {len(results)} routes, {within[0]} have a p95 within 100 ms, and {within[1]} within 300 ms.")
