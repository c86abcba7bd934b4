"""All-or-nothing publishing of a portfolio's output folders.

A folder is written in full to a staging area, flushed to disk, and renamed into place under a lock. Replacing one
takes two renames. A note of the target is written first, so whoever next takes the lock finishes what a kill cut short.
"""

from __future__ import annotations

import errno
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...models.errors import BidflowError, InputError

Files = Mapping[str, str | bytes]
"""File contents by path within a folder."""

LOCK_TIMEOUT_S = 120


def strict_json(value: Any) -> str:
    """JSON that any parser reads: NaN and infinity are refused."""
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


class Outputs:
    """One portfolio's output folder. Folders within it are named by relative paths, such as `2026-03-29/rebid`."""

    def __init__(self, out: Path, portfolio_name: str) -> None:
        self.root = Path(out).absolute() / portfolio_name
        self._work = self.root / ".publishing"
        self._new, self._old, self._note = self._work / "new", self._work / "old", self._work / "note.json"

    def earlier(self, folder: str) -> Path:
        """Where the folder's earlier versions are, numbered from 1."""
        return self.root / "earlier" / folder

    def check_writable(self) -> None:
        """Refuses an unusable output folder before any work is spent on it."""
        try:
            existing = next(folder for folder in (self.root, *self.root.parents) if os.path.lexists(folder))
            if not existing.is_dir():
                raise NotADirectoryError(errno.ENOTDIR, f"{existing} is not a folder")
            self._work.mkdir(parents=True, exist_ok=True)
            (self._work / "probe").touch()
            (self._work / "probe").unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot write to {self.root}: {error.strerror}. Choose another --out.") from error

    def publish(self, folder: str, files: Files, *, keep_earlier: bool = True) -> Path:
        """Makes `folder` hold exactly `files`. What it held before moves to `earlier/`, unless told otherwise."""
        with self.locked() as locked:
            return locked.publish(folder, files, keep_earlier=keep_earlier)

    def publish_file(self, path: str, content: str | bytes) -> Path:
        """Replaces one file and leaves its neighbours alone."""
        with self.locked():
            target = self.root / path
            _write(self._new / "file", content)
            target.parent.mkdir(parents=True, exist_ok=True)
            (self._new / "file").replace(target)
            _flush_folder(target.parent)
            return target

    def read(self, folder: str, name: str) -> bytes | None:
        """One published file, or None."""
        if not self.root.is_dir():
            return None
        with self.locked():
            path = self.root / folder / name
            return path.read_bytes() if path.is_file() else None

    def read_all(self, folder: str) -> dict[str, bytes]:
        """Every file of one version of a folder; empty if it is not published."""
        if not self.root.is_dir():
            return {}
        with self.locked() as locked:
            return locked.read_all(folder)

    @contextmanager
    def locked(self) -> Iterator[LockedOutputs]:
        """Keeps other runs out, so that what is read inside is still true when something is published."""
        try:
            self._work.mkdir(parents=True, exist_ok=True)
            with FileLock(self._work / "lock", timeout=LOCK_TIMEOUT_S):
                self._tidy()
                try:
                    yield LockedOutputs(self)
                finally:
                    with suppress(OSError):  # the next run tidies what this one cannot
                        self._tidy()
        except Timeout as error:
            raise BidflowError(f"Another run has held {self.root} for {LOCK_TIMEOUT_S} s. Try again.") from error
        except OSError as error:
            raise BidflowError(
                f"Cannot write to {self.root}: {error.strerror or error}. What was published before is unchanged."
            ) from error

    def _swap(self, folder: str, files: Files, keep_earlier: bool) -> Path:
        target = self.root / folder
        self._tidy()
        self._new.mkdir()
        for name, content in files.items():
            _write(self._new / name, content)
        for staged, _, _ in os.walk(self._new):
            _flush_folder(Path(staged))
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            _write(self._note, strict_json({"folder": folder, "keep_earlier": keep_earlier}))
            _flush_folder(self._work)
            target.rename(self._old)
        self._new.rename(target)
        _flush_folder(target.parent)
        return target

    def _tidy(self) -> None:
        """Puts a replaced folder back if its successor never arrived, or else files it; then clears the staging."""
        if self._old.exists():
            note = json.loads(self._note.read_bytes())
            target = self.root / note["folder"]
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                self._old.rename(target)
            elif note["keep_earlier"]:
                versions = self.earlier(note["folder"])
                versions.mkdir(parents=True, exist_ok=True)
                last = max((int(path.name) for path in versions.iterdir() if path.name.isdecimal()), default=0)
                self._old.rename(versions / str(last + 1))
            else:
                shutil.rmtree(self._new, ignore_errors=True)
                self._old.rename(self._new)  # so that a half-deleted folder is never taken for a whole one
        self._note.unlink(missing_ok=True)
        if self._new.exists():
            shutil.rmtree(self._new)


class LockedOutputs:
    """Reading and publishing while the lock is held."""

    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs

    def read_all(self, folder: str) -> dict[str, bytes]:
        return read_folder(self._outputs.root / folder)

    def publish(self, folder: str, files: Files, *, keep_earlier: bool = True) -> Path:
        return self._outputs._swap(folder, files, keep_earlier)


def read_folder(folder: Path) -> dict[str, bytes]:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _flush_folder(folder: Path) -> None:
    """Makes renames survive a power cut, where the system can: Windows and some network drives cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
