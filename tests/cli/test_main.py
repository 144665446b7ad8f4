import subprocess
import sys

import pytest


@pytest.mark.parametrize("command", [[], ["fit"], ["demo"]])
def test_help_loads_no_heavy_library(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "cvxvar", *command, "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.stdout.startswith("Usage: cvxvar")
    assert "click" in loaded
    assert not loaded & {"cvxpy", "numba", "pandas", "numpy", "matplotlib"}
