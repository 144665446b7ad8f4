"""The kernels' cache on disk."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import event

import cvxvar
from cvxvar import jit
from cvxvar.solvers.kernels import steps

PROGRAM = """
from cvxvar import jit
assert jit.aligned(5).ctypes.data % 64 == 0
print(jit.__file__, sum(jit.aligned.stats.cache_hits.values()))
"""


@pytest.fixture
def hits(tmp_path):
    """Run a kernel in a new process, from a copy of the package beside which nothing is cached."""
    source = Path(cvxvar.__file__).parent
    shutil.copytree(source, tmp_path / "cvxvar", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the folder's place stops even root, whom permissions do not.
    (tmp_path / "cvxvar/__pycache__").touch()

    def run(home):
        variables = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
        variables.pop("NUMBA_CACHE_DIR", None)
        command = [sys.executable, "-c", PROGRAM]
        file, count = subprocess.check_output(command, cwd=tmp_path, env=variables).rsplit(None, 1)
        assert Path(file.decode()).is_relative_to(tmp_path)
        return int(count)

    return run


def test_a_read_only_install_caches_in_the_users_folder(hits, tmp_path):
    assert [hits(tmp_path / "home"), hits(tmp_path / "home")] == [0, 1]


def test_kernels_run_where_nothing_is_writable(hits, tmp_path):
    (tmp_path / "home").touch()
    assert hits(tmp_path / "home") == 0


FILES = {
    "__init__": "",
    "settings": "SCALE = 1.0\nSTART = 0.0\nUNUSED = 5.0",
    "inner": """
from cvxvar.jit import inlined
from toy.settings import SCALE

@inlined
def scaled(x):
    return SCALE * x + 0.0
""",
    "vector": """
from numba import types
from numba.extending import intrinsic

@intrinsic
def offset(_):
    return types.float64(), lambda context, *_: context.get_constant(types.float64, 0.0)
""",
    "middle": """
from cvxvar.jit import kernel
from toy import inner
from toy.vector import offset

@kernel
def shifted(x):
    return inner.scaled(x) + offset() + 1.0
""",
    "outer": """
from cvxvar.jit import inlined, kernel
from toy.middle import shifted
from toy.settings import START

@kernel
def alone(x):
    return x + START

@kernel
def total(x):
    return _defined_later(x)

@inlined
def _defined_later(x):
    return shifted(x)
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Edit a file of a small package, import it afresh, and give its outermost module."""
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / f"toy/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would miss so quick an edit.

    def forget():
        for module in [each for each in sys.modules if each.partition(".")[0] == "toy"]:
            del sys.modules[module]

    def load(name="outer", old="", new=""):
        (tmp_path / f"toy/{name}.py").write_text(FILES[name].replace(old, new))
        forget()
        return importlib.import_module("toy.outer")

    yield load
    forget()


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("middle", "+ 1.0", "+ 2.0"), 5),
        (("inner", "+ 0.0", "+ 4.0"), 8),
        (("vector", "0.0", "7.0"), 11),
        (("settings", "SCALE = 1.0", "SCALE = 2.0"), 7),
    ],
    ids=["kernel", "helper", "intrinsic", "constant"],
)
def test_a_kernel_follows_an_edit_in_another_file(toy, edit, expected):
    before = toy()
    assert (before.total(3.0), before.alone(3.0)) == (4, 3)
    after = toy(*edit)
    assert (after.total(3.0), after.alone(3.0)) == (expected, 3)
    assert after.alone.stats.cache_hits
    assert len(list(Path(after.total.stats.cache_path).glob("*total*.nbi"))) == 1


def test_an_edit_that_no_kernel_uses_compiles_nothing(toy):
    toy().total(3.0)
    after = toy("settings", "UNUSED = 5.0", "UNUSED = 6.0")
    assert after.total(3.0) == 4
    assert after.total.stats.cache_hits


def test_the_cache_does_not_depend_on_the_process():
    """Not on the order of imports, nor on Python's random hashing."""
    package = Path(cvxvar.__file__).parent
    modules = [
        ".".join(file.relative_to(package.parent).with_suffix("").parts)
        for file in sorted(package.rglob("*.py"))
        if "\n@kernel\n" in file.read_text()
    ]
    program = """
import importlib, sys
modules = [importlib.import_module(name) for name in sys.argv[1:]]
print(*(f.__qualname__ for m in modules for f in vars(m).values() if hasattr(f, "py_func")))
"""
    here = {
        each.__qualname__
        for name in modules
        for each in vars(importlib.import_module(name)).values()
        if hasattr(each, "py_func")
    }
    command = [sys.executable, "-c", program, *reversed(modules)]
    assert set(subprocess.check_output(command, cwd=package.parent, text=True).split()) == here
    assert len(here) > 10


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(terminal, monkeypatch, capsys):
    monkeypatch.setattr(jit._Notice, "given", True)  # Silences the one that is always listening.
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    notice = jit._Notice()
    notice.given = False
    with event.install_listener("numba:compile", notice):
        numba.njit(lambda: 1)()
        assert not capsys.readouterr().err  # That was not the package's own code.
        for _ in range(2):
            numba.njit(steps.padded)(1)
    assert capsys.readouterr().err.count("cvxvar is compiling") == terminal
