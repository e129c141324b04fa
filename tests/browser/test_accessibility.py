"""Every page, for each kind of user, at two widths: axe, the console, and nothing wider than the screen."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.support.browser import Tab
from tests.support.processes import staged

pytestmark = pytest.mark.slow
WCAG_22_AA = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"], "resultTypes": ["violations"]}
SIGNED_OUT = ["/accounts/login/", "/accounts/password/reset/", "/accounts/password/reset/done/", "/no-such-page/"]
SIGNED_IN = ["/accounts/password/change/", "/accounts/2fa/", "/accounts/reauthenticate/", "/accounts/logout/"]


@pytest.fixture(scope="module")
def furnished(tmp_path_factory):
    with staged(tmp_path_factory.mktemp("furnished")) as portal:
        yield portal.scene("everything"), portal.serve("serve")
        assert "Traceback" not in portal.server.output()


@pytest.mark.parametrize("person", ["stranger", "staff", "manager", "owner"])
def test_every_page(browser, furnished, person):
    people, address = furnished
    public = set(people["stranger"]["paths"].values())
    paths = (
        [*public, *SIGNED_OUT]
        if person == "stranger"
        else [*set(people[person]["paths"].values()) - public, *SIGNED_IN]
    )
    faults, seen = [], 0
    with browser.new_context() as context:
        context.add_cookies([{"name": n, "value": v, "url": address} for n, v in people[person]["cookies"].items()])
        tab = Tab(context.new_page(), address)
        for path in sorted(paths):
            answer = context.request.get(address + path)
            if "html" not in answer.headers["content-type"] or "<html" not in answer.text():
                continue  # a download, a fragment, or an action with no page
            seen += 1
            for width in (1280, 375):
                tab.page.set_viewport_size({"width": width, "height": 800})
                tab.go(path)
                tab.settle()
                for violation in Axe().run(tab.page, options=WCAG_22_AA).response["violations"]:
                    faults.append(f"{path} at {width}: {violation['id']} in {violation['nodes'][0]['html'][:100]}")
                if tab.page.evaluate("document.documentElement.scrollWidth > innerWidth"):
                    faults.append(f"{path} at {width}: wider than the screen")
            faults += [error for error in tab.errors if f"status of {answer.status}" not in error]
            tab.errors.clear()
    assert not faults, "\n".join(faults)
    assert seen > len(paths) / 2
