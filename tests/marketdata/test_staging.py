import os
import shutil
import time

import pytest

from marketdata import staging


def left_by_a_kill(parent):
    """A copy has the files of a staging folder, and no process that holds its lock."""
    with staging.staging_folder(parent) as folder:
        (folder / "new").write_text("half a ledger")
        return shutil.copytree(folder, f"{folder}x")


def later_run(parent):
    with staging.staging_folder(parent):
        pass
    return len(list(parent.iterdir()))


def test_a_later_run_removes_what_a_killed_one_left(tmp_path):
    left_by_a_kill(tmp_path)
    assert later_run(tmp_path) == 0


def test_the_folder_of_a_run_that_goes_on_stays(tmp_path, monkeypatch):
    with staging.staging_folder(tmp_path):
        monkeypatch.setattr(staging, "_in_use", set())  # as another process sees it
        assert later_run(tmp_path) == 1


def test_another_machines_folder_stays_for_a_day(tmp_path, monkeypatch):
    left_by_a_kill(tmp_path)
    monkeypatch.setattr(staging, "_OWN_LOCK", staging._LOCK + "other")
    assert later_run(tmp_path) == 1
    for path in tmp_path.rglob("*"):
        os.utime(path, (time.time() - 2 * 86_400,) * 2)
    assert later_run(tmp_path) == 0


def test_earlier_results_and_a_users_own_folder_are_never_removed(tmp_path):
    os.mkdir(os.path.join(left_by_a_kill(tmp_path), staging.REPLACED))
    (tmp_path / ".hedgesim-settings").mkdir()
    assert later_run(tmp_path) == 2


def test_a_file_is_replaced_only_by_a_whole_one(tmp_path):
    def write_half(path):
        with staging.aside(path) as staged:
            staged.write_text("half")
            raise KeyboardInterrupt

    (path := tmp_path / "ticks.csv").write_text("whole")
    with pytest.raises(KeyboardInterrupt):
        write_half(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["whole"]
