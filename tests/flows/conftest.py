import shutil

import pytest

from support.live_days import Desk


@pytest.fixture(scope="session")
def first_bid(prefect_server, tmp_path_factory):
    """One published day that tests read or copy, and what the command printed."""
    desk = Desk(tmp_path_factory.mktemp("first_bid"))
    return desk, desk.run("bid")


@pytest.fixture
def plain_report(monkeypatch):
    """Drawing the charts takes longer than the bid, and has tests of its own."""
    monkeypatch.setattr("bidflow.tasks.live.days.render_day_report", lambda bid: bid.state_source)


@pytest.fixture
def desk(prefect_server, plain_report, tmp_path):
    return Desk(tmp_path)


@pytest.fixture
def desk_with_bid(first_bid, desk):
    shutil.copytree(first_bid[0].out, desk.out)
    return desk
