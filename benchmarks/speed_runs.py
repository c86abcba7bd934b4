"""Starts the speed benchmark's processes, and measures them from outside.

Imports nothing large: a child's peak memory is never reported below its parent's.
"""

from __future__ import annotations

import contextlib
import csv
import hashlib
import json
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import Any

import psutil
from speed_portfolios import Table, write

Figures = dict[str, Any]
HERE = Path(__file__).parent
BIDFLOW = (sys.executable, "-c", "from bidflow.flows.cli import main; main()")
OPEN_SESSION = (
    "from bidflow.flows.server.session import prefect_session\nwith prefect_session() as session: session.wait()"
)
HOLD_SERVER = (
    "import sys\nfrom bidflow.flows.server.local_server import LocalServer\nserver = LocalServer(temporary=False)\n"
    "server.wait()\nprint(server.api_url, flush=True)\nsys.stdin.read()\nserver.stop()"
)
SAMPLE_EVERY_S = 0.25
LONGEST_S = 3600.0
PLAIN_GRACE_S = 60.0  # for building, and for HiGHS to notice its limit


class Failed(Exception):
    """A process ended with an error."""


class Killed(Failed):
    """A process outlived its limit."""


@dataclass(frozen=True)
class Instance:
    portfolio: Path
    day: str
    data: Sequence[Path] = ()
    simulated: bool = False

    @property
    def saved(self) -> str:
        """Where its scenarios are, once sampled."""
        return str(self.portfolio.with_suffix(".pickle"))


@dataclass
class Runner:
    """Runs one case's processes, one at a time, and keeps their figures."""

    out: Path
    case: str
    day: str
    quick: bool
    plain_limit_s: float
    reuse_plain: bool
    real_data: Path | None
    baseline: Path | None  # a folder that holds another commit's source, as `bidflow`
    is_baseline: bool = False
    runs: dict[str, Figures] = field(default_factory=dict)
    api_url: str | None = None  # of a Prefect server that is already running

    def __post_init__(self) -> None:
        self.folder = self.out / "work" / (self.case + "-baseline" * self.is_baseline)
        shutil.rmtree(self.folder, ignore_errors=True)  # a command must not find an earlier run's state
        self.folder.mkdir(parents=True)

    def and_baseline(self, measure: Callable[[Runner], Figures]) -> tuple[Figures, Figures | None]:
        """The same measurement on this source, and then on the baseline's."""
        return measure(self), measure(replace(self, is_baseline=True)) if self.baseline else None

    def instance(self, name: str, portfolio: Table, day: str | None = None, **source: Any) -> Instance:
        return Instance(write(portfolio, self.folder / f"{name}.toml"), day or self.day, **source)

    def process(self, command: Sequence[str], limit_s: float = LONGEST_S) -> Figures:
        """Wall time, and the peak resident memory of the process and its children together."""
        environment = self._environment()
        log, ended, samples_mb = self.folder / "output.log", threading.Event(), [0.0]
        with log.open("a") as output:
            began = perf_counter()
            child = psutil.Popen(command, stdout=output, stderr=output, env=environment)

        def family() -> list[psutil.Process]:
            return [child, *child.children(recursive=True)]

        def kill() -> None:
            with contextlib.suppress(psutil.NoSuchProcess):
                for member in family():
                    with contextlib.suppress(psutil.NoSuchProcess):
                        member.kill()

        def watch() -> None:
            while not ended.wait(SAMPLE_EVERY_S):
                with contextlib.suppress(psutil.NoSuchProcess):
                    samples_mb.append(sum(member.memory_info().rss for member in family()) / 1e6)
                if perf_counter() - began > limit_s:
                    kill()

        threading.Thread(target=watch, daemon=True).start()
        try:
            status, seconds = child.wait(), perf_counter() - began
        except KeyboardInterrupt:
            kill()
            raise
        finally:
            ended.set()
        if status and seconds > limit_s:
            raise Killed(f"killed after {limit_s:.0f} s; see {log}")
        if status:
            raise Failed(f"{' '.join(log.read_text().strip().splitlines()[-3:])[-400:]} (status {status}; see {log})")
        return {"process_s": seconds, "peak_mb": max(samples_mb)}

    def job(self, name: str, kill_after_s: float = LONGEST_S, **arguments: Any) -> Figures:
        result = self.folder / "job.json"
        folder = self.baseline / "bidflow" / "benchmarks" if self.baseline and self.is_baseline else HERE
        command = [sys.executable, str(folder / "speed_jobs.py"), name, json.dumps(arguments), str(result)]
        return self.process(command, kill_after_s) | json.loads(result.read_text())

    def keep(self, label: str, figures: Figures) -> Figures:
        label += ", baseline" * self.is_baseline
        print(f"   {label}: {figures['seconds']:.1f} s", file=sys.stderr)
        self.runs[label] = figures
        return figures

    def sample(self, instance: Instance) -> Figures:
        source = {"data": [str(path) for path in instance.data], "simulated": instance.simulated}
        return self.job(
            "sample", instance=instance.saved, portfolio=str(instance.portfolio), day=instance.day, **source
        )

    def ours(self, label: str, instance: Instance, cap_kg: float | None = None) -> Figures:
        return self.keep(label, self.job("ours", instance=instance.saved, cap_kg=cap_kg))

    def plain(self, label: str, instance: Instance, fingerprint: str, cap_kg: float | None) -> Figures:
        limit_s = self.plain_limit_s
        key = repr((fingerprint, cap_kg, limit_s, (HERE / "speed_plain.py").read_text()))
        saved = self.out / "work" / f"plain-{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
        if self.reuse_plain and saved.exists():
            return self.keep(f"{label} (from an earlier run)", json.loads(saved.read_text()))
        try:
            figures = self.job(
                "plain", limit_s + PLAIN_GRACE_S, instance=instance.saved, cap_kg=cap_kg, limit_s=limit_s
            )
        except Killed:
            return self.keep(f"{label} (killed)", {"seconds": limit_s, "stopped": True})
        saved.write_text(json.dumps(figures))
        return self.keep(label, figures)

    def command(self, label: str, instance: Instance, verb: str, *options: str) -> Figures:
        """A whole command, from its start to its exit. A front gives its first point's profit and its worst gap."""
        figures, out = self._command(instance, verb, f"--day={instance.day}", *options)
        published = next(out.glob("*/*/summary.json"))
        summary = json.loads(published.read_text())
        points = [summary]
        if verb == "frontier":
            points = list(csv.DictReader(published.with_name("results.csv").read_text().splitlines()))
        if summary["fallback"]:
            raise Failed(f"the command published a fallback: {summary['fallback_reason']}")
        figures |= {name: summary[name] for name in ("scenarios", "periods")}
        figures |= {
            "stages_s": summary["seconds"],
            "points": len(points),
            "objective_eur": float(points[0]["planned_profit_eur"]),
            "gap": max(float("inf" if point["gap"] in (None, "") else point["gap"]) for point in points),
            "stopped": summary["deadline_hit"],
        }
        return self.keep(label, figures)

    def backfill(self, label: str, instance: Instance, last: str) -> Figures:
        figures, out = self._command(
            instance, "backfill", f"--from={instance.day}", f"--to={last}", "--strategy=stochastic"
        )
        days = list(csv.DictReader(next(out.glob("*/backfill/results.csv")).read_text().splitlines()))
        if unsettled := [day for day in days if day["status"] != "settled"]:
            raise Failed(f"{unsettled[0]['day']} was not settled: {unsettled[0]['cause']}")
        figures["realised_eur"] = sum(float(day["realised_profit_eur"]) for day in days)
        return self.keep(label, figures | {"gap": max(float(day["gap"]) for day in days)})

    @contextlib.contextmanager
    def with_server(self) -> Iterator[Runner]:
        """Its commands find a Prefect server running, as they do under `bidflow serve`."""
        command, pipe = [sys.executable, "-c", HOLD_SERVER], subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=self._environment()) as server:
            assert server.stdout
            yield replace(self, case=f"{self.case}-served", api_url=server.stdout.readline().strip())

    def _environment(self) -> dict[str, str]:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        environment["PREFECT_HOME"] = str(self.out / "prefect")
        environment |= {"PREFECT_API_URL": self.api_url} if self.api_url else {}
        return environment | ({"PYTHONPATH": str(self.baseline)} if self.is_baseline else {})

    def _command(self, instance: Instance, verb: str, *options: str) -> tuple[Figures, Path]:
        self._initialise_prefect()
        out = self.folder / f"{instance.portfolio.stem}-out"
        arguments = [verb, str(instance.portfolio), f"--out={out}", *options]
        arguments += [f"--data={path}" for path in instance.data] + ["--simulated"] * instance.simulated
        figures = self.process([*BIDFLOW, *arguments])
        return figures | {"seconds": figures["process_s"]}, out

    def _initialise_prefect(self) -> None:
        """Only the first command on a machine creates Prefect's database, so that is not timed."""
        ready = self.out / "prefect" / "initialised"
        if not ready.exists():
            self.process([sys.executable, "-c", OPEN_SESSION])
            ready.touch()
