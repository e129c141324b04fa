from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
CASES = DATA / "cases"
# Measured loads and other people's exports may not be copied here, so they are read from beside the checkout.
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the examples in ../shared are not here")
