"""Reads ten years of quarter-hourly data in ten series, and refuses files past the size limit.

    python benchmarks/reading.py

Each case runs in a fresh process, so its time includes the imports. Exits with 1 if a target is missed.
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_S, TARGET_MB = 10, 1000
ROWS, SERIES = 3653 * 96, 10


def write_files(folder: Path) -> None:
    import numpy as np
    import pandas as pd

    times = pd.date_range("2016-01-01", periods=ROWS, freq="15min", tz="UTC", name="time")
    values = np.random.default_rng(1).normal(60, 40, (ROWS, SERIES)).round(3)
    table = pd.DataFrame(values, times, [f"series_{number}_mw" for number in range(SERIES)])
    text = table.set_axis(pd.Index(np.datetime_as_string(times.tz_localize(None), "s", "UTC"), name="time")).to_csv()
    (folder / "table.csv").write_text(text)
    (folder / "table.csv.gz").write_bytes(gzip.compress(text.encode(), 1))
    table.to_parquet(folder / "table.parquet")
    local = pd.Index(times.tz_convert("Europe/Madrid").tz_localize(None).strftime("%d/%m/%Y %H:%M"), name="Fecha")
    (folder / "spanish-utf16.csv").write_text(table.set_axis(local).to_csv(sep=";", decimal=","), encoding="utf-16")
    (folder / "too-large.csv.gz").write_bytes(gzip.compress(b"0,0\n" * 2_500_000) * 1000)  # 10 GB unpacked
    with (folder / "too-large.csv").open("wb") as file:
        file.truncate(200 * 10**6)


def measure(path: Path) -> None:
    from bidflow.models.errors import InputError
    from bidflow.models.portfolio.files import ReadOptions
    from bidflow.tasks.readers.files import read_series

    try:
        outcome = f"{read_series([path], ReadOptions(timezone='Europe/Madrid'))[0].count().sum():,} values"
    except InputError as error:
        outcome = "refused" if "limit" in str(error) else str(error)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps([time.process_time(), peak_mb, outcome]))


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, "write", folder], check=True)  # a child inherits its parent's peak
        print(f"{'file':<20}{'MB':>6}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}  result")
        for path in sorted(Path(folder).iterdir()):
            started = time.monotonic()
            ran = subprocess.run([sys.executable, __file__, "measure", path], check=True, capture_output=True)
            wall_s, (cpu_s, peak_mb, outcome) = time.monotonic() - started, json.loads(ran.stdout)
            right = "refused" if path.name.startswith("too-large") else f"{ROWS * SERIES:,} values"
            missed |= cpu_s > TARGET_S or peak_mb > TARGET_MB or outcome != right
            print(
                f"{path.name:<20}{path.stat().st_size / 1e6:>6.0f}{wall_s:>8.1f}{cpu_s:>8.1f}{peak_mb:>9.0f}  {outcome}"
            )
    print(f"Target, {TARGET_S} s of CPU and {TARGET_MB} MB: {'missed' if missed else 'met'}")
    return int(missed)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        {"write": write_files, "measure": measure}[sys.argv[1]](Path(sys.argv[2]))
    else:
        sys.exit(main())
