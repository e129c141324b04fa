import json
import re
import subprocess
import sys
import zlib
from pathlib import Path
from urllib.request import urlopen

import pytest

from tests.support.paths import ROOT
from tests.support.processes import Installation

pytestmark = pytest.mark.slow
CASE = ROOT / "tests/data/cases/first-steps"


def uv(*args):
    subprocess.run([Path(sys.executable).with_name("uv"), "--quiet", *map(str, args)], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_works_outside_the_checkout(tmp_path, source):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        uv("build", "--wheel", "--out-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    venv = tmp_path / "venv"
    uv("venv", "--python", sys.executable, venv)
    uv("pip", "install", "--compile-bytecode", "--python", venv, "--constraint", ROOT / "requirements.txt", package)

    with Installation(tmp_path / "data") as portal:
        portal.program, portal.cwd = [venv / "bin/cbp-portal"], tmp_path
        portal.manage("migrate")
        portal.manage("import_program", CASE)
        expected = json.loads((CASE / "expected-2014-07.json").read_text())
        assert portal.json("settle", "2014-07")["statements"][0]["total"] == expected["statements"][0]["total"]

        address = portal.serve("demo")
        page = urlopen(f"{address}/accounts/login/").read().decode()
        assert "aggregator@example.com" in page
        files = re.findall(r'"(/static/[^"]+)"', page)
        assert f"/static/portal.css?v={zlib.crc32((ROOT / 'static/portal.css').read_bytes()):x}" in files
        assert {urlopen(address + path).status for path in files} == {200}
        assert "Traceback" not in portal.server.output()
