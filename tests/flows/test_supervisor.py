import datetime as dt
from functools import partial

import pytest
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.states import Running

from bidflow.flows.server.served import Served, pause_the_rest
from bidflow.flows.server.supervisor import Supervisor
from bidflow.models.calendar import in_utc
from bidflow.tasks.config.portfolio_file import validate_portfolio
from bidflow.tasks.outputs.publish import Outputs
from support.webhook import webhook

WIND = {"name": "wind", "kind": "wind", "capacity_mw": 5, "output": {"actual": "wind_mw"}}


def at(hour, minute):
    return in_utc(dt.date(2026, 7, 10), dt.time(hour, minute))


class Desk:
    """A served portfolio with no runner, so that its runs stay as they are put."""

    def __init__(self, client, hook, folder):
        portfolio = validate_portfolio({"name": folder.name, "assets": [WIND], "operations": {"webhook_url": hook.url}})
        self.client, self.messages, self.said = client, hook.messages, []
        self.served = Served(portfolio, folder / "portfolio.toml", folder)
        self.bid = self.served.deployment("bid").apply()
        self.served.jobs[self.bid] = "bid"

    def start(self, now):
        supervisor = Supervisor(self.client, self.served, self.said.append, now)
        supervisor.close_interrupted_runs()
        supervisor.look(now)
        return supervisor

    def runs(self):
        return self.client.read_flow_runs(flow_run_filter=FlowRunFilter(deployment_id={"any_": [self.bid]}))

    def publish(self):
        Outputs(self.served.out, self.served.portfolio.name).publish("2026-07-11", {"offers.csv": "unit"})


@pytest.fixture
def desk(prefect_server, tmp_path):
    with get_client(sync_client=True) as client, webhook() as hook:
        yield Desk(client, hook, tmp_path)


def test_a_start_before_the_gate_makes_the_missed_bid_once(desk):
    desk.start(at(11, 20))
    desk.start(at(11, 21))
    [run] = desk.runs()
    assert run.expected_start_time == at(11, 5) and run.name.endswith("bid 2026-07-11")


def test_no_bid_is_added_out_of_hours_or_to_a_published_day(desk):
    desk.start(at(12, 0))
    desk.start(at(10, 0)).look(at(11, 6))  # the schedule's own run
    desk.publish()
    desk.start(at(11, 50))
    assert desk.runs() == [] and desk.messages == []


def test_a_bid_that_never_starts_is_told_once_before_the_gate(desk):
    supervisor = desk.start(at(10, 0))
    supervisor.look(at(11, 49))
    assert desk.messages == []
    supervisor.look(at(11, 50))
    supervisor.look(at(11, 51))
    [message] = desk.messages
    assert message["subject"].endswith("has no bid for 2026-07-11") and "10 minutes" in message["body"]


def test_a_run_that_a_kill_left_running_is_crashed_told_and_made_again(desk):
    left = desk.client.create_flow_run_from_deployment(desk.bid, name="interrupted")
    desk.client.set_flow_run_state(left.id, Running(), force=True)
    desk.start(at(11, 20))
    assert sorted(run.state.type.value for run in desk.runs()) == ["CRASHED", "SCHEDULED"]
    assert [message["subject"] for message in desk.messages] == ["bidflow: interrupted crashed"]


def test_old_deployments_are_paused_on_every_page(desk, monkeypatch):
    old = [desk.served.deployment(job, [dt.time(14, 15)]).apply() for job in ("rebid", "sweep")]
    monkeypatch.setattr(desk.client, "read_deployments", partial(desk.client.read_deployments, limit=1))
    pause_the_rest(desk.client, [desk.served], own_server=False)
    assert all(desk.client.read_deployment(deployment).paused for deployment in old)


def test_a_job_that_is_no_longer_served_is_paused(desk):
    rebid = desk.served.deployment("rebid", [dt.time(14, 15)]).apply()
    pause_the_rest(desk.client, [desk.served], own_server=False)
    assert desk.client.read_deployment(rebid).paused and not desk.client.read_deployment(desk.bid).paused
