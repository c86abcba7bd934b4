import errno
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest

from bidflow.models.errors import BidflowError, InputError
from bidflow.tasks.outputs import publish
from bidflow.tasks.outputs.publish import Outputs, read_folder, strict_json

OLD = {"offers.csv": b"old", "summary.json": b"old", "rebid/offers.csv": b"old"}
NEW = {"offers.csv": b"new", "summary.json": b"new", "record/state.json": b"new"}


def python(code, *arguments):
    return subprocess.Popen([sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)], stdout=subprocess.PIPE)


def test_a_rerun_replaces_the_whole_folder_and_keeps_every_earlier_version(tmp_path):
    outputs = Outputs(tmp_path, "plant")
    for files in (OLD, {"offers.csv": "ñ"}, NEW):
        folder = outputs.publish("2026-03-29", files)

    assert read_folder(folder) == NEW
    assert read_folder(tmp_path / "plant/earlier/2026-03-29/1") == OLD
    assert read_folder(tmp_path / "plant/earlier/2026-03-29/2") == {"offers.csv": "ñ".encode()}


def test_an_earlier_version_can_be_dropped(tmp_path):
    outputs = Outputs(tmp_path, "plant")
    outputs.publish("backfill/point/2026-03-29", OLD)
    outputs.publish("backfill/point/2026-03-29", NEW, keep_earlier=False)

    assert outputs.read_all("backfill/point/2026-03-29") == NEW
    assert b"old" not in read_folder(tmp_path).values()


def test_one_file_is_replaced_beside_its_neighbours(tmp_path):
    outputs = Outputs(tmp_path, "plant")
    outputs.publish("backfill/point/2026-03-29", OLD)
    outputs.publish_file("backfill/results.csv", "first")
    outputs.publish_file("backfill/results.csv", "second")

    assert outputs.read("backfill", "results.csv") == b"second"
    assert outputs.read_all("backfill/point/2026-03-29") == OLD


def test_reading_what_was_never_published_creates_nothing(tmp_path):
    outputs = Outputs(tmp_path, "plant")
    assert outputs.read("2026-03-29", "offers.csv") is None
    assert outputs.read_all("2026-03-29") == {}
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.parametrize("keep_earlier", [True, False])
def test_a_kill_at_any_point_leaves_one_whole_version(tmp_path, keep_earlier):
    driver = python(
        f"""
        import itertools, os, signal, sys
        from pathlib import Path
        from bidflow.tasks.outputs.publish import Outputs

        for point in itertools.count():
            outputs = Outputs(Path(sys.argv[1]), str(point))
            outputs.publish("day", {OLD!r})
            if os.fork() == 0:
                touches = itertools.count()

                def kill(event, arguments):
                    if event in ("open", "os.rename", "os.mkdir", "os.remove", "os.rmdir") and next(touches) == point:
                        os.kill(os.getpid(), signal.SIGKILL)

                sys.addaudithook(kill)
                outputs.publish("day", {NEW!r}, keep_earlier={keep_earlier})
                os._exit(0)
            if not os.WIFSIGNALED(os.wait()[1]):
                break
        """,
        tmp_path,
    )
    driver.communicate()
    assert driver.returncode == 0

    seen = [read_folder(root / "day") for root in tmp_path.iterdir()]
    assert all(files in (OLD, NEW, {}) for files in seen)
    assert OLD in seen and NEW in seen and seen.count({}) == 1  # the instant between the two renames
    for root in tmp_path.iterdir():
        recovered = Outputs(tmp_path, root.name).read_all("day")
        assert recovered in (OLD, NEW)
        assert read_folder(root / "earlier/day/1") == (OLD if keep_earlier and recovered == NEW else {})
        assert set(read_folder(root / ".publishing")) <= {"lock"}


@pytest.mark.parametrize(("operation", "calls"), [("fsync", 3), ("rename", 2)])
def test_a_full_disk_leaves_the_published_version_alone(tmp_path, monkeypatch, operation, calls):
    outputs = Outputs(tmp_path, "plant")
    folder = outputs.publish("day", OLD)
    real = getattr(os, operation)

    for failing in range(calls):
        counter = iter(range(100))

        def full(*arguments, failing=failing, counter=counter):
            if next(counter) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*arguments)

        monkeypatch.setattr(os, operation, full)
        with pytest.raises(BidflowError, match="No space left on device"):
            outputs.publish("day", NEW)
        assert read_folder(folder) == OLD
        assert b"new" not in read_folder(tmp_path).values()


def test_two_runs_at_once_mix_and_lose_nothing(tmp_path):
    code = """
        import sys
        from pathlib import Path
        from bidflow.tasks.outputs.publish import Outputs

        outputs = Outputs(Path(sys.argv[1]), "plant")
        for number in range(25):
            outputs.publish("day", {name: f"{sys.argv[2]}{number}" * 5000 for name in "abc"})
        """
    runs = [python(code, tmp_path, name) for name in "xy"]
    for run in runs:
        run.communicate()
        assert run.returncode == 0

    versions = [read_folder(path) for path in (tmp_path / "plant/day", *(tmp_path / "plant/earlier/day").iterdir())]
    assert all(files["a"] == files["b"] == files["c"] for files in versions)
    assert len({files["a"] for files in versions}) == 50


def test_a_lock_that_is_never_released_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "LOCK_TIMEOUT_S", 0.01)
    outputs = Outputs(tmp_path, "plant")
    with outputs.locked(), ThreadPoolExecutor() as pool, pytest.raises(BidflowError, match="Another run has held"):
        pool.submit(outputs.publish, "day", NEW).result()


def test_an_output_folder_under_a_file_is_bad_input(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="notes is not a folder"):
        Outputs(tmp_path / "notes" / "out", "plant").check_writable()


def test_json_refuses_what_other_parsers_would():
    with pytest.raises(ValueError, match="JSON compliant"):
        strict_json({"gap": float("nan")})
