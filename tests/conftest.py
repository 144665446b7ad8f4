import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("CVXVAR_DATA")
    if not folder:
        pytest.skip("needs the real panels: set CVXVAR_DATA to their folder")
    return Path(folder)
