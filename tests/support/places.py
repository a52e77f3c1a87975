"""Where the tests find files."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests" / "fixtures"


def real_data(path):
    folder = os.environ.get("KREVISION_DATA")
    if not folder or not Path(folder, path).exists():
        pytest.skip(f"real data is not in the repository: set KREVISION_DATA to a folder with {path}")
    return Path(folder, path)
