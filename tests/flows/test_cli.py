"""What the command line answers before any flow runs, and how it fails."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from bidflow.flows.cli.commands import Strategy
from bidflow.flows.support import terminal
from bidflow.flows.support.artifacts import artifact_key, as_text
from bidflow.flows.support.recap import Recap
from bidflow.models.bidding.strategies import STRATEGIES
from bidflow.tasks.config.examples import EXAMPLES, example_names
from bidflow.tasks.config.portfolio_file import load_portfolio, validate_portfolio
from bidflow.tasks.sources.tokens import find_token
from support.commands import run
from support.live_days import DAY
from support.portfolios import PLANT
from support.webhook import webhook


@pytest.fixture
def portfolio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bidflow.flows.server.session.prefect_session", lambda: pytest.fail("Prefect was started"))
    Path("portfolio.toml").write_text(f'name = "plant"\n{PLANT}')
    return Path("portfolio.toml")


@pytest.mark.parametrize("name", example_names())
def test_init_writes_each_example_ready_to_load(tmp_path, name):
    ran = run("init", tmp_path / "new folder", "--example", name)
    assert load_portfolio(tmp_path / "new folder/portfolio.toml").assets
    assert all(other in ran.stdout for other in example_names() if other != name)


def test_the_default_example_is_ready_and_its_commented_settings_are_valid(tmp_path):
    run("init", tmp_path)
    assert "ready to run" in run("check", tmp_path / "portfolio.toml", "--out", tmp_path / "out").stdout

    switched_on = re.sub(r"(?m)^# (\[[\w.]+\]$|\w+ = )", r"\1", (EXAMPLES / "default.toml").read_text())
    full = validate_portfolio(tomllib.loads(switched_on))
    assert full.sources.omie and full.reserve and full.operations.fallback and full.assets[2].outages


def test_init_never_overwrites_and_reads_only_examples(portfolio):
    mine = portfolio.read_text()
    assert "already exists" in run("init", ".", status=2).stderr
    assert "is a file" in run("init", portfolio, status=2).stderr
    assert "default, demo" in run("init", "other", "--example", "../pyproject", status=2).stderr
    assert portfolio.read_text() == mine and not Path("other").exists()


def test_a_mistyped_portfolio_gets_all_its_faults_in_one_message(portfolio):
    text = portfolio.read_text().replace("capacity_mw", "capasity_mw").replace("min_mw = 10", 'min_mw = "ten"')
    portfolio.write_text(text.replace('"battery"\ncharge', '"batery"\ncharge'))
    ran = run("bid", portfolio, status=2)

    assert ran.stderr.count("Error") == 1 and ran.stdout == ""
    assert all(word in ran.stderr for word in ("capasity_mw", "capacity_mw", "min_mw", "batery"))


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "=1+1", "../up", "a/b", "..", " ", "@sum", "a\nb"])
@pytest.mark.parametrize("key", ['name = "plant"', 'name = "gas"', "min_up_h = 3"])
def test_a_name_that_could_act_is_refused_by_name(portfolio, key, name):
    line = f"{'name' if key.startswith('name') else 'unit'} = {json.dumps(name)}"
    portfolio.write_text(portfolio.read_text().replace(key, line))
    ran = run("bid", portfolio, "--simulated", status=2)

    assert repr(name)[1:-1] in ran.stderr
    assert list(Path().iterdir()) == [portfolio]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bid", "--day", "2018-02-30"], "is not a day"),
        (["bid", "--day", "19/09/2018"], "YYYY-MM-DD"),
        (["bid", "--day", "0001-01-01"], "outside the years"),
        (["bid", "--data", "absent.csv"], "No such --data file: absent.csv"),
        (["bid", "--data", "portfolio.toml", "--simulated"], "not both"),
        (["bid", "--simulated", "--out", "portfolio.toml/out"], "is not a folder"),
        (["bid", "--simulated", "--out", "x" * 300], "Cannot write"),
        (["bid", "--simulated", "--state", "absent.toml"], "absent.toml: there is no such file"),
        (["bid"], "no data to run on"),
        (["settle"], "Missing option '--day'"),
        (["backfill", "--from", "2018-02-02", "--to", "2018-02-01"], "is after --to"),
        (["backfill", "--from", DAY, "--to", DAY, "--strategy", "best"], "stochastic"),
        (["frontier", "--against", "risk"], "robustness"),
        (["reproduce"], "is not a day published"),
    ],
)
def test_bad_arguments_are_answered_before_prefect_starts(portfolio, arguments, message):
    assert message in run(arguments[0], portfolio, *arguments[1:], status=2).stderr


def test_an_unattended_live_run_that_cannot_start_tells_people(portfolio, monkeypatch):
    portfolio.write_text(portfolio.read_text().replace("capacity_mw", "capasity_mw"))
    with webhook() as hook:
        monkeypatch.setenv("BIDFLOW_WEBHOOK_URL", hook.url)
        run("bid", portfolio, "--simulated", status=2)
        run("bid", portfolio, status=2)

    [message] = hook.messages
    assert "bid could not start" in message["subject"] and "capasity_mw" in message["body"]


def test_read_prints_a_table_and_takes_the_options_that_its_messages_name(tmp_path):
    path = tmp_path / "meter.csv"
    path.write_text("time,farm_mw\n2024-03-12 00:00,1.5\n2024-03-12 01:00,2.5\n")
    assert "--timezone" in run("read", path, status=2).stderr
    assert "timezone" in run("read", path, "--timezone", "Mars/Olympus", status=2).stderr
    lines = run("read", path, "--timezone", "Europe/Madrid").stdout.splitlines()
    assert lines[0] == "time,farm_mw" and [line.split(",")[1] for line in lines[1:]] == ["1.5", "2.5"]


def test_the_strategies_on_offer_are_the_models():
    assert tuple(Strategy) == STRATEGIES


def test_an_unexpected_error_is_one_line_and_a_log(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("ESIOS_TOKEN", "esios-0f3a9c77")
    with pytest.raises(SystemExit) as stopped, terminal.command():
        raise KeyError(find_token("ESIOS_TOKEN"))

    [log], [line] = tmp_path.iterdir(), capsys.readouterr().err.splitlines()
    assert stopped.value.code == 1 and str(log) in line
    assert "Traceback" in log.read_text() and "esios-0f3a9c77" not in log.read_text()


def test_an_interrupt_is_one_line(capsys):
    with pytest.raises(SystemExit) as stopped, terminal.command():
        raise KeyboardInterrupt
    assert stopped.value.code == 1 and len(capsys.readouterr().err.splitlines()) == 1


def test_users_text_stays_text_in_the_terminal_and_the_ui(capsys):
    terminal.show(Recap("[red]x[/red] :smile:", warnings=["[/]\x1b[2J"]))
    printed = capsys.readouterr().out
    assert "[red]x[/red] :smile:" in printed and "[/]" in printed and "\x1b" not in printed

    assert as_text("<b>a|b</b>\n![x](y) *c* farm_mw _d_") == r"&lt;b&gt;a\|b&lt;/b&gt; !\[x\](y) \*c\* farm_mw \_d\_"
    keys = {artifact_key(name, "bid", "offers") for name in ("pena", "Peña", "Pena", "风", "电")}
    assert len(keys) == 5 and all(re.fullmatch(r"[a-z0-9][a-z0-9-]*", key) for key in keys)
