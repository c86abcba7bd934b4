"""Imports point down only, quick commands load nothing slow, and the package holds all its files."""

import ast
import fnmatch
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.scripts import ROOT

# Each part may import only those before it. A loose module is a part of its own, but the flows are one together.
ORDER = {
    "models": "arrays errors calendar series stretches auctions section solver scenarios program assets portfolio "
    "markets inputs simulation forecast planning settlement bidding studies",
    "expectations": "*",
    "examples": "*",
    "tasks": "progress spreadsheet readers config notify store sources inputs pipeline outputs reports omie live "
    "backfill",
    "deployments": "*",
    "api": "*",
    "flows": "support * server cli",
}
RANK = {part: rank for rank, part in enumerate((top, one) for top, parts in ORDER.items() for one in parts.split())}
THE_WORLD = {
    "prefect",
    "prefect_dask",
    "requests",
    "httpx",
    "http",
    "socket",
    "shutil",
    "tempfile",
    "filelock",
}
SLOW = {"prefect", "great_expectations", "pandas", "pyomo", "highspy", "scipy", "statsmodels", "pvlib", "matplotlib"}
LOOSE_MODELS = {path.stem for path in (ROOT / "models").glob("*.py")}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def files_of(layer):
    found = (path for path in (ROOT / layer).rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return [ROOT / "api.py"] if layer == "api" else [path for path in found if not path.name.startswith(".")]


def package_of(path):
    return ".".join(["bidflow", *path.relative_to(ROOT).parent.parts])


def imports_in(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_of(layer):
    return [
        (str(path.relative_to(ROOT)), name.split("."))
        for path in files_of(layer)
        if path.suffix == ".py"
        for name in imports_in(path.read_text(encoding="utf-8"), package_of(path))
    ]


def test_relative_and_late_imports_are_seen():
    source = "from ... import flows\ndef late():\n    from ...tasks.store import Store\n    import prefect.flows"
    found = set(imports_in(source, "bidflow.models.assets"))
    assert found == {"bidflow.flows", "bidflow.tasks.store.Store", "prefect.flows"}


def rank_of(names):
    top, part = [*names, "*"][:2]
    return RANK[top, part] if (top, part) in RANK else RANK[top, "*"]


@pytest.mark.parametrize("layer", ORDER)
def test_imports_point_down(layer):
    upward = [
        (file, name)
        for file, name in imports_of(layer)
        if name[0] == "bidflow" and rank_of(name[1:]) > rank_of(Path(file).with_suffix("").parts)
    ]
    assert upward == []


@pytest.mark.parametrize(
    ("part", "may_know"), [("solver", {"arrays", "errors"}), ("program", {"solver", "scenarios", *LOOSE_MODELS})]
)
def test_the_solver_and_the_program_know_no_market_or_asset(part, may_know):
    assert {name[2] for _, name in imports_of(f"models/{part}") if name[0] == "bidflow"} <= {part, *may_know}


@pytest.mark.parametrize("layer", ["flows", "tasks", "models"])
def test_few_files_lie_loose(layer):
    assert len(list((ROOT / layer).glob("*.py"))) <= 12


@pytest.mark.slow
def test_every_imported_package_is_declared():
    project, distributions = PROJECT["project"], packages_distributions()
    lines = project["dependencies"] + project["optional-dependencies"]["dask"]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    imported = {name[0] for layer in ORDER for _, name in imports_of(layer)} - {"bidflow", *sys.stdlib_module_names}
    assert {name for name in imported if not declared & set(map(canonicalize_name, distributions[name]))} == set()


def test_models_touch_nothing():
    assert [(file, name) for file, name in imports_of("models") if name[0] in THE_WORLD] == []


def test_the_source_imports_no_development_tool():
    tools = {canonicalize_name(Requirement(line).name) for line in PROJECT["project"]["optional-dependencies"]["dev"]}
    modules = {
        module for module, names in packages_distributions().items() if tools & set(map(canonicalize_name, names))
    } - {"bidflow"}
    assert "pytest" in modules
    assert [(file, name) for layer in ORDER for file, name in imports_of(layer) if name[0] in modules] == []


def test_every_source_file_is_packaged():
    setup = PROJECT["tool"]["setuptools"]
    patterns = [
        "/".join([*package.split(".")[1:], pattern])
        for package, listed in setup["package-data"].items()
        for pattern in listed
    ]
    files = [path for layer in ORDER for path in files_of(layer)]
    assert {package_of(path) for path in files if path.suffix == ".py"} == set(setup["packages"])
    data = [path.relative_to(ROOT).as_posix() for path in files if path.suffix != ".py"]
    assert [file for file in data if not any(fnmatch.fnmatch(file, pattern) for pattern in patterns)] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status"), [(["--help"], 0), (["bid", "mistyped.toml"], 2), (["serve", "mistyped.toml"], 2)]
)
def test_a_quick_answer_imports_nothing_slow(arguments, status, tmp_path):
    (tmp_path / "mistyped.toml").write_text('name = "a"\n[[assets]]\nkind = "wind"\ncapasity_mw = 5\n')
    command = [sys.executable, "-X", "importtime", "-c", "from bidflow.flows.cli import main; main()", *arguments]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in ran.stderr.splitlines() if "|" in line}
    assert ran.returncode == status
    assert "typer" in imported
    assert not imported & SLOW


def test_the_command_line_imports_no_numerical_library_before_it_has_set_their_threads():
    code = "import sys, bidflow.flows.cli; print(sorted({'numpy', 'pydantic', 'prefect'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
