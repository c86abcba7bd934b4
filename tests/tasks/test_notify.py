import pytest
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.blocks.system import Secret

from bidflow.models.portfolio.operations import Operations
from bidflow.tasks import notify as module
from bidflow.tasks.notify import has_channel, notify
from support.webhook import SECRET, webhook


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(module, "_PAUSES_S", (0, 0, 0))


def test_the_webhook_in_the_environment_is_told(monkeypatch):
    assert not has_channel(Operations()) and notify(Operations(), "a", "b") == []
    with webhook() as hook:
        monkeypatch.setenv("BIDFLOW_WEBHOOK_URL", hook.url)
        assert has_channel(Operations()) and notify(Operations(), "Peña failed", "<!channel> late") == []
    text = "Peña failed\n&lt;!channel&gt; late"
    assert hook.messages == [{"subject": "Peña failed", "body": "<!channel> late", "text": text}]


@pytest.mark.parametrize(
    ("statuses", "tries", "cause"),
    [((500, 429), 3, None), ((503, 503, 503), 3, "HTTP 503"), ((404,), 1, "HTTP 404"), ((302,), 1, "HTTP 302")],
)
def test_a_passing_fault_is_retried_and_a_lasting_one_reported(statuses, tries, cause):
    with webhook(*statuses) as hook:
        problems = notify(Operations(webhook_url=hook.url), "a", "b")
    assert len(hook.messages) == tries
    assert problems == ([f"The notification did not reach the webhook: it answered {cause}."] if cause else [])


def test_no_report_quotes_the_address(monkeypatch):
    with webhook() as hook:
        pass
    for url, cause in ((hook.url, "cannot be connected to"), (f"no-scheme/{SECRET}", "not a valid")):
        monkeypatch.setenv("DESK_HOOK", url)
        [problem] = notify(Operations(webhook_env="DESK_HOOK"), "a", "b")
        assert cause in problem and SECRET not in problem


def test_a_named_variable_that_is_not_set_is_reported():
    assert notify(Operations(webhook_env="DESK_HOOK"), "a", "b") == [
        "No notification went to the webhook: DESK_HOOK is not set."
    ]


def test_a_notification_block_is_told(prefect_server):
    operations = Operations(notification_block="custom-webhook/desk")
    with webhook(200, 500) as hook:
        json_data = {"title": "{{subject}}", "message": "{{body}}"}
        CustomWebhookNotificationBlock(name="desk", url=hook.url, json_data=json_data).save("desk")
        assert notify(operations, "a", "b") == []
        [problem] = notify(operations, "a", "b")
    assert hook.messages[0] == {"title": "a", "message": "b"}
    assert "sending failed" in problem and SECRET not in problem


@pytest.mark.parametrize(("slug", "cause"), [("custom-webhook/absent", "no such block"), ("secret/x", "not a notif")])
def test_a_wrong_block_is_reported_and_the_webhook_still_told(slug, cause, prefect_server):
    Secret(value="x").save("x", overwrite=True)
    with webhook() as hook:
        [problem] = notify(Operations(notification_block=slug, webhook_url=hook.url), "a", "b")
    assert cause in problem and len(hook.messages) == 1
