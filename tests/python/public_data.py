"""The folder of public data, which some tests need."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ["DSCOVR_DATA"]) if os.environ.get("DSCOVR_DATA") else None


def needs_data(name):
    return pytest.mark.skipif(not (DATA and (DATA / name).exists()),
                              reason=f"DSCOVR_DATA does not name a folder with {name}")
