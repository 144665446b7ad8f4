import gc
import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


def pytest_collection_finish():
    """Spare the garbage collector the libraries and the collected tests, which stay to the end."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("CVXVAR_DATA")
    if not folder:
        pytest.skip("needs the real panels: set CVXVAR_DATA to their folder")
    return Path(folder)
