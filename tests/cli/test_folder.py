from pathlib import Path

import pytest

from cvxvar.cli.folder import staged


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def publish(out, inputs=()):
    with staged(out, inputs) as folder:
        for name in "abc":
            (folder / name).write_text("new")


def test_results_replace_their_namesakes_and_nothing_else(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "mine").write_text("kept")
    publish(tmp_path)
    assert contents(tmp_path) == {"a": "new", "b": "new", "c": "new", "mine": "kept"}


@pytest.mark.parametrize("failing_move", range(5))
def test_a_failure_while_replacing_puts_everything_back(tmp_path, monkeypatch, failing_move):
    for name in "ac":
        (tmp_path / name).write_text("old")
    replace, moves = Path.replace, iter(range(99))

    def locked_once(path, target):
        if next(moves) == failing_move:
            raise PermissionError("open in a spreadsheet")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked_once)
    with pytest.raises(PermissionError):
        publish(tmp_path)
    assert contents(tmp_path) == {"a": "old", "c": "old"}


def test_an_interrupted_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), staged(tmp_path / "deep" / "out"):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_an_input_is_never_replaced(tmp_path):
    (tmp_path / "b").write_text("measurements")
    with pytest.raises(ValueError, match="an input"):
        publish(tmp_path, [tmp_path / "b"])
    assert contents(tmp_path) == {"b": "measurements"}
    with pytest.raises(ValueError, match="Cannot write to"):
        publish(tmp_path / "b" / "out")
