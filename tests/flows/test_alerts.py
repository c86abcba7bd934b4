from pathlib import Path

import pytest
from prefect import flow
from prefect.blocks.notifications import CustomWebhookNotificationBlock

from bidflow.flows.cli.launch import tell_about
from bidflow.flows.support.alerts import tell_of_failure
from bidflow.models.errors import CheckError
from support.webhook import SECRET, webhook

ASSET = '[[assets]]\nkind = "wind"\nname = "w"\noutput = { actual = "w_mw" }\n'


@flow(flow_run_name="farm bid 2026-01-01", on_failure=[tell_of_failure], on_crashed=[tell_of_failure])
def failing(portfolio: Path):
    raise CheckError("prices do not rise")


@pytest.mark.parametrize("capacity", ["capacity_mw = 5", "capasity_mw = 5", "capacity_mw = = 5"])
def test_a_failure_is_told_even_if_the_portfolio_no_longer_loads(capacity, tmp_path, prefect_server):
    path = tmp_path / "portfolio.toml"
    with webhook() as hook:
        path.write_text(f'name = "farm"\n{ASSET}{capacity}\n[operations]\nwebhook_url = "{hook.url}"\n')
        assert failing(path, return_state=True).is_failed()
    [message] = hook.messages
    assert message["subject"] == "bidflow: farm bid 2026-01-01 failed"
    assert message["body"].startswith("prices do not rise\n")


def test_a_notification_that_fails_is_said(tmp_path, prefect_server, monkeypatch, capsys):
    with webhook(410) as hook:
        monkeypatch.setenv("BIDFLOW_WEBHOOK_URL", hook.url)
        failing(tmp_path / "absent.toml", return_state=True)
    error = capsys.readouterr().err
    assert "did not reach the webhook: it answered HTTP 410" in error and SECRET not in error


def test_a_command_refused_before_its_run_is_told_on_both_channels(tmp_path, prefect_server):
    path = tmp_path / "portfolio.toml"
    with webhook() as hook:
        CustomWebhookNotificationBlock(name="early", url=hook.url, json_data={"body": "{{body}}"}).save("early")
        path.write_text(f'[operations]\nwebhook_url = "{hook.url}"\nnotification_block = "custom-webhook/early"\n')
        assert tell_about(path, "refused", "no assets") == []
    assert [message["body"] for message in hook.messages] == ["no assets"] * 2
