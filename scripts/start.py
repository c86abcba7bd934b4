"""Installs bidflow into .venv beside this folder, then runs the demo or the tests. Needs only Python 3.11 or newer.

python3 scripts/start.py demo [OPTIONS OF bidflow demo]
python3 scripts/start.py test [--quick] [OPTIONS OF pytest]   (--quick leaves out the tests marked slow)
python3 scripts/start.py install        (with the development tools, and runs nothing)
"""

from __future__ import annotations

import hashlib
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
LOG = VENV / "install.log"
OLDEST_PYTHON = (3, 11)
TEST_PROCESSES = "2"
QUICK = ["-m", "not slow"]


class SetUpError(Exception):
    """Shown as one message."""


def main(arguments: Sequence[str]) -> int:
    if not arguments or arguments[0] not in ("demo", "test", "install"):
        print(__doc__)
        return 0 if arguments and arguments[0] in ("-h", "--help") else 2
    command, *options = arguments
    try:
        install(with_tools=command != "demo")
        if command == "test":
            options = [part for option in options for part in (QUICK if option == "--quick" else [option])]
            return subprocess.call(
                [PYTHON, "-m", "pytest", "-n", TEST_PROCESSES, "--dist", "worksteal", *options], cwd=ROOT
            )
        status = subprocess.call([PROGRAMS / "bidflow", "demo", *options]) if command == "demo" else 0
    except (SetUpError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nStopped. The same command carries on from here.", file=sys.stderr)
        return 1
    if status == 0:
        activate = PROGRAMS / "activate" if os.name == "nt" else f"source {shlex.quote(str(PROGRAMS / 'activate'))}"
        print(f"\nTo use the bidflow command in this terminal: {activate}")
    return status


def install(*, with_tools: bool) -> None:
    """Does nothing if the same files were installed before."""
    if sys.version_info < OLDEST_PYTHON:
        raise SetUpError(f"bidflow needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    stamp = VENV / "installed.txt"
    wanted = fingerprint() + (" with tools" if with_tools else "")
    if PYTHON.exists() and stamp.is_file() and stamp.read_text().startswith(wanted):
        return
    make_environment()
    stamp.unlink(missing_ok=True)
    pip = [PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "--no-input", "--no-compile"]
    step(
        "Installing bidflow and its libraries (a few minutes, once)",
        [*pip, "--constraint", "constraints.txt", "--editable", ".[dev]" if with_tools else "."],
        advice="Check the network and the free disk space (about 2 GB), then run the same command again.",
    )
    # pip would compile on one core. Some libraries hold files that do not compile, and are never imported.
    compile_all = [PYTHON, "-m", "compileall", "-qq", "-j0", "-x", r"site-packages[\\/].*[\\/]tests?[\\/]"]
    step("Compiling, so that commands start quickly", [*compile_all, VENV / ("Lib" if os.name == "nt" else "lib")])
    stamp.write_text(wanted)


def fingerprint() -> str:
    """Changes when the dependencies do, or the folder moves."""
    parts = [os.fsencode(ROOT), *((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()


def make_environment() -> None:
    VENV.mkdir(exist_ok=True)
    if PYTHON.exists() and subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode == 0:
        return
    advice = f"On Debian or Ubuntu, install python3-venv. If {VENV} is left from another Python, delete it."
    step(f"Creating {VENV}", [sys.executable, "-m", "venv", VENV], advice=advice)


def step(title: str, command: Sequence[str | Path], advice: str | None = None) -> None:
    """Runs a command into the log, with a dot every two seconds. Without `advice`, its status does not matter."""
    print(f"{title} ", end="", flush=True)
    started = time.monotonic()
    with LOG.open("wb") as log, subprocess.Popen(command, cwd=ROOT, stdout=log, stderr=subprocess.STDOUT) as process:
        while process.poll() is None:
            try:
                process.wait(2)
            except subprocess.TimeoutExpired:
                print(".", end="", flush=True)
    failed = process.returncode != 0 and advice is not None
    print(" failed" if failed else f" {time.monotonic() - started:.0f} s", flush=True)
    if failed:
        last_lines = LOG.read_text(errors="replace").strip().splitlines()[-8:]
        raise SetUpError(
            "\n".join(
                [
                    "the step ended with:",
                    *(f"  {line}" for line in last_lines),
                    f"{advice}",
                    f"Its whole output is in {LOG}",
                ]
            )
        )


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
