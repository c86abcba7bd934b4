"""Runs `bidflow backfill` as a user would, and measures its time and memory."""

from __future__ import annotations

import contextlib
import datetime as dt
import json
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pandas as pd
import psutil

from bidflow.tasks.backfill.fingerprints import setup_fingerprint
from bidflow.tasks.backfill.stored import day_folder, read_summary
from bidflow.tasks.config.portfolio_file import load_portfolio

SAMPLE_EVERY_S = 1.0


@dataclass
class Usage:
    """Adds up over the sittings of a run that was stopped and resumed."""

    seconds: float = 0.0
    sittings: int = 0
    finished: bool = False
    largest_process_mb: float = 0.0
    resident_mb: list[float] = field(default_factory=list)  # of the command, its workers and Prefect's server

    @property
    def peak_mb_by_half(self) -> tuple[float, float]:
        half = len(self.resident_mb) // 2
        return max(self.resident_mb[:half], default=0), max(self.resident_mb[half:], default=0)

    def sample(self, pid: int) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            root = psutil.Process(pid)
            each_mb = [process.memory_info().rss / 1e6 for process in (root, *root.children(recursive=True))]
            self.resident_mb.append(round(sum(each_mb)))
            self.largest_process_mb = max(self.largest_process_mb, *each_mb)


@dataclass(frozen=True)
class Run:
    portfolio: Path
    data: Sequence[Path]
    first: dt.date
    last: dt.date
    out: Path

    def backfill(self, strategies: Sequence[str]) -> None:
        _require_success(self._start(strategies))

    def measured(self, strategy: str) -> Usage | None:
        """Backfills one strategy. None if some of its days came from a run that was not measured."""
        setup = setup_fingerprint(load_portfolio(self.portfolio), simulated=False)
        saved = self.out / f"usage-{strategy}-{self.first}-{self.last}-{setup[:12]}.json"
        usage = Usage()
        if self._has_days(strategy, setup):
            usage = Usage(**json.loads(saved.read_text())) if saved.exists() else None
        if usage is None or usage.finished:
            self.backfill([strategy])
            return usage
        usage.sittings += 1
        began, process = time.monotonic() - usage.seconds, self._start([strategy])
        while process.returncode is None:
            usage.sample(process.pid)
            with contextlib.suppress(subprocess.TimeoutExpired):
                usage.finished = process.wait(SAMPLE_EVERY_S) == 0
            usage.seconds = time.monotonic() - began
            saved.with_suffix(".new").write_text(json.dumps(asdict(usage)))
            saved.with_suffix(".new").replace(saved)
        _require_success(process)
        return usage

    def results(self) -> pd.DataFrame:
        table = pd.read_csv(self._root / "backfill" / "results.csv")
        return table.loc[table["day"].between(str(self.first), str(self.last))]

    @property
    def _root(self) -> Path:
        return self.out / load_portfolio(self.portfolio).name

    def _has_days(self, strategy: str, setup: str) -> bool:
        root, dates = self._root, pd.date_range(self.first, self.last).strftime("%Y-%m-%d")
        summaries = (read_summary(root / day_folder(strategy, date)) for date in dates)
        return any(summary and summary["fingerprints"]["setup"] == setup for summary in summaries)

    def _start(self, strategies: Sequence[str]) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-c", "from bidflow.flows.cli import main; main()", "backfill", str(self.portfolio)]
        command += [f"--from={self.first}", f"--to={self.last}", f"--out={self.out}"]
        command += [f"--data={path}" for path in self.data] + [f"--strategy={name}" for name in strategies]
        return subprocess.Popen(command, stdout=sys.stderr)


def _require_success(process: subprocess.Popen[bytes]) -> None:
    if status := process.wait():
        raise SystemExit(f"bidflow backfill ended with status {status}. Run this again to resume.")
