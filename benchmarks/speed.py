"""How fast bidflow is, against an earlier commit, the papers' equations as printed, and two peers. Prints Markdown.

    BIDFLOW_REAL_DATA=DIR python benchmarks/speed.py [--only CASE]... [--against COMMIT] [--quick]

Run it on an idle machine: times are by the wall clock. Every measurement has a fresh process, and whole commands have
a Prefect folder of their own whose database already exists. Each case is saved as it ends, and the tables show the
latest result of every case.

The plain path is the paper's model in Pyomo, straight to HiGHS, stopped at a 0.5% gap or the time limit. Its variables
are indexed by the outcomes that they depend on, not by scenario, which makes it the stronger baseline. It is close to
bidflow's model but not the same: speed_plain.py lists the differences.
"""

from __future__ import annotations

import argparse
import datetime as dt
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from speed_cases import CASES
from speed_runs import Failed, Figures, Runner

from bidflow.flows.support.environment import prepare_environment

BASELINE = "615c856"  # release 1.0.0
SIMULATED_DAY = "2025-11-12"
COLUMNS = {
    "seconds": ("Total (s)", "{:,.2f}"),
    "build_s": ("Build (s)", "{:,.2f}"),
    "solve_s": ("Solve (s)", "{:,.2f}"),
    "columns": ("Columns", "{:,}"),
    "objective_eur": ("Objective (EUR)", "{:,.0f}"),
    "gap": ("Gap", "{:.3%}"),
    "peak_mb": ("Peak (MB)", "{:,.0f}"),
}
NOTE = (
    "A whole command's memory includes Prefect's server. The objective is the planned profit. "
    "A front shows its first point's profit and its worst gap."
)


def measure(run: Runner) -> dict[str, Any]:
    rows, load = [], os.getloadavg()[0]
    try:
        for row in CASES[run.case](run):  # one by one, so that a failure keeps those before it
            rows.append(row)
    except Failed as error:
        rows.append((run.case, f"failed: {error}", "", ""))
    when = dt.datetime.now().astimezone().isoformat(timespec="minutes")
    return {"rows": rows, "runs": run.runs, "ended": when, "simulated_day": run.day, "load_before": load}


def checked_out(commit: str, out: Path) -> Path:
    """A folder with that commit's source as `bidflow`. It runs on the libraries that are installed now."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", "--prefix=bidflow/", "--end-of-options", commit]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"Cannot read commit {commit}: {archive.stderr.decode().strip()}. Give --against none.")
    folder = out / "baseline"
    shutil.rmtree(folder, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    header = list(header)
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "/") for cell in line) + " |" for line in lines)


def _run_cells(label: str, figures: Figures) -> list[str]:
    if "optimise" in figures.get("stages_s", {}):
        label += f" ({figures['stages_s']['optimise']:.1f} s optimising)"
    if figures.get("stopped"):
        label += ", stopped at its time limit"
    return [label, *(form.format(figures[key]) if key in figures else "" for key, (_, form) in COLUMNS.items())]


def markdown(results: Mapping[str, Mapping[str, Any]], quick: bool) -> str:
    rows = [row for result in results.values() for row in result["rows"]]
    runs = [[name, *_run_cells(*run)] for name, result in results.items() for run in result["runs"].items()]
    parts = ["A quick run on small cases. Its times say little."] * quick
    parts.append(_table(["Case", "Now", "The baseline, or as the case says", "Ratio"], rows))
    if runs:
        parts += [_table(["Case", "Run", *(title for title, _ in COLUMNS.values())], runs), NOTE]
    return "\n\n".join(parts) + "\n"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add, out = parser.add_argument, Path(tempfile.gettempdir()) / "bidflow-speed"
    add("--only", action="append", choices=list(CASES), help="run only this case; repeat it for more")
    add("--against", default=BASELINE, metavar="COMMIT", help="the baseline, or none; default: %(default)s")
    add("--quick", action="store_true", help="small cases, to check that the benchmark runs; saved apart")
    add("--plain-limit", type=float, default=240.0, metavar="SECONDS", help="for one plain solve; default: %(default)g")
    add("--reuse-plain", action="store_true", help="take a saved plain solve of the same instance, cap and limit")
    add("--table", action="store_true", help="run nothing, and print the saved results")
    add("--day", type=dt.date.fromisoformat, default=SIMULATED_DAY, help="the simulated day; default: %(default)s")
    add("--out", type=Path, default=out, metavar="DIR", help="default: %(default)s")
    given = parser.parse_args()
    if not 0 < given.plain_limit < float("inf"):
        parser.error("--plain-limit must be a number of seconds above 0")
    return given


def main() -> None:
    given = _arguments()
    prepare_environment()
    out = given.out.absolute() / ("quick" if given.quick else "full")
    data = Path(os.environ.get("BIDFLOW_REAL_DATA", "")).resolve()
    real_data = data if os.environ.get("BIDFLOW_REAL_DATA") and data.is_dir() else None
    baseline = None if given.table or given.against == "none" else checked_out(given.against, out)
    for name in [] if given.table else given.only or CASES:
        print(f"== {name}", file=sys.stderr)
        result = measure(
            Runner(out, name, str(given.day), given.quick, given.plain_limit, given.reuse_plain, real_data, baseline)
        )
        (out / f"{name}.json").write_text(json.dumps(result, indent=1))
        print(markdown({name: result}, given.quick), file=sys.stderr)
    saved = {name: json.loads(path.read_text()) for name in CASES if (path := out / f"{name}.json").exists()}
    if not saved:
        raise SystemExit(f"There are no saved results in {out}.")
    print(markdown(saved, given.quick))
    if missing := [name for name in CASES if name not in saved]:
        print(f"Not run: {', '.join(missing)}.")


if __name__ == "__main__":
    main()
