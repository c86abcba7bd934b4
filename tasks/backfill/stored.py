"""Where a backfill's days lie, and how their summaries are read back."""

from __future__ import annotations

import datetime as dt
import json
from pathlib import Path
from typing import Any

from ...models.assets.base import States
from ...models.errors import InputError
from ..outputs.day_files import FORMAT_VERSION

FOLDER = "backfill"
SETTLED, MISSING_DATA, FAILED, ERROR = "settled", "missing_data", "failed", "error"
_IN_EVERY_SUMMARY = {"day", "strategy", "status", "cause", "fingerprints", "carried", "start_state", "true_start_state"}


def day_folder(strategy: str, day: dt.date | str) -> str:
    return f"{FOLDER}/{strategy}/{day}"


def end_states(summary: dict[str, Any]) -> tuple[States, States]:
    """Where a settled day was expected to end, and where it did."""
    return summary["settlement"]["projected_end_state"], summary["settlement"]["end_state"]


def read_summary(folder: Path) -> dict[str, Any] | None:
    """None if the day is absent, or has lost or damaged files: it is then made again."""
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer bidflow. Upgrade, or choose another --out.")
        whole = summary.keys() >= _IN_EVERY_SUMMARY and all((folder / name).is_file() for name in summary["files"])
        in_place = (summary["strategy"], summary["day"]) == (folder.parent.name, folder.name)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return summary if whole and in_place else None
