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

from benchmarks.site import WORKSPACE, Manager, hidden, served, wait_for_the_worker
from enrollment.models import Membership

REQUESTS = 20
_Request = Callable[[], requests.Response]
LINKS = re.compile(r'<a [^>]*?href="([^"#]+)|hx-get="([^"]+)"')


def _timed(request: _Request) -> tuple[float, requests.Response]:
    started = time.perf_counter()
    answer = request()
    answer.raise_for_status()
    return (time.perf_counter() - started) * 1000, answer


def _routes(manager: Manager) -> Iterator[tuple[str, _Request]]:
    """Each route once: its name, and how to ask for it. Downloads are left out."""
    waiting, seen = [("/", False), (WORKSPACE, False)], set()
    for path, fragment in waiting:
        name = str(resolve(urlsplit(path).path).url_name)
        if name in seen or name.startswith(("demo", "openapi", "account_", "mfa_")):
            continue
        seen.add(name)
        request = partial(manager.open, path, **({"HX-Request": "true"} if fragment else {}))
        _, page = _timed(request)
        yield name, request
        for link, fetched in LINKS.findall(page.text):
            target = urljoin(page.url, html.unescape(link or fetched))
            if target.startswith(manager.address) and not re.search("download=|template|/static/", target):
                waiting.append((target.removeprefix(manager.address), bool(fetched)))


def requests_of(address: str, code: str) -> dict[str, _Request]:
    manager, kws = Manager(address, code), count(1)
    copied = manager.submit(f"{WORKSPACE}copy/", {"state": hidden(manager.open(WORKSPACE), "state")})
    sa_id, state = Membership.unscoped.filter(aggregator__code=code).earliest("sa").sa_id, hidden(copied, "state")
    return dict(_routes(manager)) | {"edit-rows": lambda: manager.edit(sa_id, next(kws), state)}


def timings(asked: dict[str, _Request]) -> dict[str, dict[str, float]]:
    """In ms. Every route has its first visit before any has its second."""
    found = {name: {"first": _timed(request)[0]} for name, request in asked.items()}
    for name, request in asked.items():
        median, p95 = np.percentile([_timed(request)[0] for _ in range(REQUESTS)], [50, 95])
        found[name] |= {"median": median, "p95": p95}
    return found


def measure(code: str) -> None:
    with served() as address:
        asked = requests_of(address, code)
        wait_for_the_worker()
        found = timings(asked)
    print("\n| Route | Median, ms | p95, ms |\n|---|--:|--:|")
    for name, each in sorted(found.items(), key=lambda pair: -pair[1]["p95"]):
        print(f"| `{name}` | {each['median']:.0f} | {each['p95']:.0f} |")
    within = [sum(each["p95"] <= limit for each in found.values()) for limit in (100, 200)]
    print(f"\nOf {len(found)} routes, {within[0]} have a p95 within 100 ms, and {within[1]} within 200 ms.")
