"""docs/check-a-statement.md, as written but for its install, which test_install.py covers."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_page_prints_what_it_says(tmp_path):
    page = (ROOT / "docs" / "check-a-statement.md").read_text()
    _, *steps = re.findall(r"(?s)```sh\n(.*?)```", page)
    installed = f'cbp-portal() {{ "{sys.executable}" "{ROOT / "manage.py"}" "$@"; }}'
    script = "\n".join([installed, *steps, *re.findall(r"`(cbp-portal [^`]+)`", page)])
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    env = {"PATH": os.environ["PATH"], "TMPDIR": str(tmp_path)}
    ran = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    assert re.search(r"(?s)```text\n(.*?)```", page)[1] in ran.stdout
