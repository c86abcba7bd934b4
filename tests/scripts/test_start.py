import re
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.scripts import ROOT, load_script


@pytest.fixture
def start(tmp_path, monkeypatch):
    """The script, in a checkout of its own."""
    script = load_script("start")
    for name in ("ROOT", "VENV", "PROGRAMS", "PYTHON", "LOG"):
        monkeypatch.setattr(script, name, tmp_path / getattr(script, name).relative_to(ROOT))
    for name in ("pyproject.toml", "constraints.txt"):
        (tmp_path / name).write_text("")
    script.PROGRAMS.mkdir(parents=True)
    return script


@pytest.fixture
def installed(start, monkeypatch):
    """What pip was asked for, each time."""
    targets = []
    monkeypatch.setattr(start, "make_environment", start.PYTHON.touch)
    monkeypatch.setattr(start, "step", lambda _, command, advice=None: "pip" in command and targets.append(command[-1]))
    return targets


def test_it_installs_only_what_is_missing(start, installed):
    for with_tools in (False, False, True, True, False):
        start.install(with_tools=with_tools)
    assert installed == [".", ".[dev]"]
    (start.ROOT / "constraints.txt").write_text("numpy==2.0")
    start.install(with_tools=False)
    assert installed == [".", ".[dev]", "."]


def test_a_failed_install_gives_its_cause_and_is_tried_again(start, monkeypatch, capsys):
    step = start.step
    failing = [sys.executable, "-c", "raise SystemExit('No space left on device')"]
    monkeypatch.setattr(start, "make_environment", start.PYTHON.touch)
    monkeypatch.setattr(start, "step", lambda title, _, advice=None: step(title, failing, advice))
    for _ in range(2):
        assert start.main(["demo"]) == 1
        error = capsys.readouterr().err
        assert "No space left on device" in error and "install.log" in error


def test_an_old_python_is_refused(start, installed, monkeypatch, capsys):
    monkeypatch.setattr(start, "OLDEST_PYTHON", (99, 0))
    assert start.main(["test"]) == 1
    assert "needs Python" in capsys.readouterr().err and not installed


def test_the_tests_status_is_the_scripts(start, installed, monkeypatch):
    monkeypatch.setattr(subprocess, "call", lambda command, cwd: 5 if command[-2:] == ["-k", "none"] else 0)
    assert start.main(["test", "-k", "none"]) == 5


def test_an_unknown_command_shows_the_usage(start, installed, capsys):
    assert start.main(["dmeo"]) == 2
    assert "start.py demo" in capsys.readouterr().out and not installed


def test_every_dependency_is_pinned_within_its_range():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    pins = dict(re.fullmatch(r"([\w.-]+)==([\w.]+)(?: ; .*)?", line).groups() for line in lines)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            if requirement.name != "bidflow":
                assert pins[canonicalize_name(requirement.name)] in requirement.specifier
