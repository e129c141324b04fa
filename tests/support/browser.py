from playwright.sync_api import expect


class Tab:
    """Drives a page by what a person sees: buttons, links and labels."""

    def __init__(self, page, address):
        self.page, self.address, self.errors = page, address, []
        self.main = page.locator("main")
        page.on(
            "console",
            lambda message: message.type in ("error", "warning") and self.errors.append(f"{page.url}: {message.text}"),
        )
        page.on("pageerror", lambda error: self.errors.append(f"{page.url}: {error}"))
        self.go("/")

    def go(self, path):
        self.page.goto(self.address + path)

    def be(self, role):
        self.page.get_by_role("button", name=role, exact=True).click()

    def menu(self, label):
        link = self.page.locator(".sidebar").get_by_role("link", name=label, exact=True, include_hidden=True)
        link.wait_for(state="attached")
        self.page.wait_for_load_state()
        if not link.is_visible():
            link.locator("xpath=../summary").click()
        link.click()

    def click(self, name, within=None):
        area = within or self.main
        area.get_by_role("button", name=name).or_(area.get_by_role("link", name=name)).first.click()

    def fill(self, **values):
        for label, value in values.items():
            self.main.get_by_label(label.replace("_", " ")).first.fill(str(value))

    def row(self, text):
        return self.main.locator("tr, li").filter(has_text=text).first

    def sees(self, text):
        expect(self.main).to_contain_text(text)

    def sees_chart(self, *lines):
        for line in lines:
            expect(
                self.main.locator(".chart :is(.legendtext, .annotation-text)").filter(has_text=line).first
            ).to_be_visible()

    def settle(self):
        self.page.wait_for_load_state()
        expect(self.page.locator(".htmx-request, .htmx-settling")).to_have_count(0)

    def move_clock(self, stop):
        self.page.get_by_role("button", name=stop).click()
        self.sees("It is now")

    def download(self, name):
        with self.page.expect_download() as started:
            self.click(name)
        return started.value.path()

    def sample(self, name):
        here = self.page.url
        self.go("/demo/files/")
        path = self.download(name)
        self.page.goto(here)
        return path

    def follow_mail(self, words):
        self.go(f"/demo/mailbox/?q={words}")
        self.main.locator("summary").first.click()
        self.main.locator("details[open] a").click()

    def upload_readings(self, path):
        self.go("/readings/upload/")
        self.main.get_by_label("File").set_input_files(path)
        self.click("Upload and preview")
        self.sees("was understood")
        self.click("Load the readings")
        self.sees("Done")
