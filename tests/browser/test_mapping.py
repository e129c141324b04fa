import pytest
from playwright.sync_api import expect

from portal.demo import cast

pytestmark = pytest.mark.slow


def test_a_file_with_unknown_headings_is_loaded_by_marking_its_columns(tab, tmp_path):
    sa_id = cast.sites()[-1].sa_id
    rows = [f"{sa_id};01.02.2020 {n // 4}:{n % 4 * 15:02};{20 + n * 7 % 13};{n}" for n in range(96)]
    (tmp_path / "export.csv").write_text("\n".join(["Lastgang", "Vertrag;Von;Menge;Lfd", *rows]))
    tab.be("Utility")
    tab.go("/readings/upload/")
    tab.main.get_by_label("File").set_input_files(tmp_path / "export.csv")
    tab.click("Upload and preview")
    tab.sees("No column holds the load")
    tab.main.get_by_label("Line 2", exact=True).check()
    for column, meaning in enumerate(["SA number", "Start of the interval", "Load", "Not used"], 1):
        tab.main.get_by_label(f"Column {column}").select_option(label=meaning)
    tab.main.get_by_label("Unit", exact=True).select_option("kw")
    tab.click("Preview again")
    tab.sees("96 new")
    expect(tab.main.locator(".chart .scatterlayer .js-line")).to_be_visible()
    tab.fill(Save_this_way="Stadtwerk")
    tab.click("Load the readings")
    tab.sees("96 new readings")
    tab.go("/readings/mappings/")
    tab.sees("--map Menge=load")
