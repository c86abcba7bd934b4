"""Made-up exports from meters, distributors, inverters and price sites, each with its right values."""

import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from bidflow.flows.cli.commands import app

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_an_export_gives_its_right_values_and_says_how_it_was_read(case, monkeypatch):
    monkeypatch.chdir(FOLDER)
    run = CliRunner().invoke(app, case["args"])
    assert run.exit_code == 0, run.stderr
    column = pd.read_csv(io.StringIO(run.stdout), index_col="time")[case["series"]].dropna()
    assert [column.index[0], column.index[-1]] == [case["values"][0][0], case["values"][-1][0]]
    assert {time: column[time] for time, _ in case["values"]} == pytest.approx(dict(case["values"]))
    assert (len(column), column.sum()) == (case["intervals"], pytest.approx(case["sum"]))
    steps = ", then ".join(f"{minutes} min" for minutes in case["step_minutes"])
    assert re.search(rf"(?s)Zone: .* Stamps: .*{case['series']}.* Step: {steps}\. Unit: ", run.stderr)
    assert re.search(case.get("warning", ""), run.stderr)
