"""Public data sets that cannot be redistributed. Tests that need them skip without them."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("GRIDPACT_TEST_DATA", ROOT.parent / "shared"))
DATA, SCENARIOS = SHARED / "data", SHARED / "scenarios"

needs_public_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are absent")
