"""Release 0.1.0 in a process of its own, so that it can take turns with today's code."""

from __future__ import annotations

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle

from paper_repro.benchmark.measure import environment

RELEASE = "f051825"
ABSENT = "release 0.1.0: skipped, because this is not a git clone that holds it"
Call = Callable[..., Any]

_SERVE = """
import pickle, sys
answers, sys.stdout = sys.stdout.buffer, sys.stderr
while sys.stdin.buffer.peek(1):
    function, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(function(*arguments), answers)
    answers.flush()
"""


@contextmanager
def release() -> Iterator[Call | None]:
    """Gives ``call(function, *arguments)``, which runs where ``cvxvar`` is the release; or None.

    The function's module is sent along, so it may use only the names that the release had.
    """
    with tempfile.TemporaryDirectory() as folder:
        try:
            command, root = ["git", "archive", RELEASE, "cvxvar"], Path(__file__).parents[2]
            files = subprocess.run(command, cwd=root, check=True, capture_output=True).stdout
        except (OSError, subprocess.CalledProcessError):
            yield None
            return
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        with subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment(PYTHONPATH=folder, PYTHONWARNINGS="ignore"),
        ) as process:

            def call(function: Call, *arguments: Any) -> Any:
                assert process.stdin is not None
                assert process.stdout is not None
                cloudpickle.register_pickle_by_value(module := sys.modules[function.__module__])
                try:
                    cloudpickle.dump((function, arguments), process.stdin)
                finally:
                    cloudpickle.unregister_pickle_by_value(module)
                process.stdin.flush()
                return pickle.load(process.stdout)

            yield call
