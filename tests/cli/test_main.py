import os
import signal
import subprocess
import sys

import pytest


@pytest.mark.parametrize("command", [[], ["fit"], ["demo"], ["forecast"]])
def test_help_loads_no_heavy_library(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "cvxvar", *command, "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.stdout.startswith("Usage: cvxvar")
    assert "click" in loaded
    assert not loaded & {"cvxpy", "numba", "pandas", "numpy", "matplotlib"}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and named pipes")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_with_one_line_and_no_files(tmp_path, number):
    os.mkfifo(pipe := tmp_path / "series.csv")
    # A shell's background job ignores Ctrl-C, and so would its children.
    code = "import signal as s, cvxvar.cli as c; s.signal(s.SIGINT, s.SIG_DFL); c.main()"
    arguments = [sys.executable, "-c", code, "fit", pipe, "--out", tmp_path / "out"]
    # Opening the pipe returns once the command is reading it, with its folder made.
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as child, pipe.open("w"):
        assert (tmp_path / "out").exists()
        child.send_signal(number)
        errors = child.communicate(timeout=60)[1]
    assert (child.returncode, errors) == (128 + number, "Interrupted.\n")
    assert list(tmp_path.iterdir()) == [pipe]
