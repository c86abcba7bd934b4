import datetime as dt

import pytest
import yaml

from bidflow.deployments.schedules import (
    ON_DEMAND,
    Timetable,
    cron,
    daily_times,
    day_for,
    last_due_settlement,
    next_start,
)
from bidflow.flows.support import environment
from bidflow.models.auctions import AUCTIONS
from bidflow.models.errors import InputError
from bidflow.tasks.config.portfolio_file import validate_portfolio
from support.plants import SITE, WIND_AT_SITE
from support.scripts import ROOT

PLANT = {"name": "a", "assets": [{"name": "w", "kind": "wind", "capacity_mw": 5, "output": {"actual": "w_mw"}}]}


def test_only_a_portfolio_with_a_later_market_is_rebid():
    assert list(daily_times(validate_portfolio(PLANT))) == ["bid", "schedule", "settle"]
    assert list(daily_times(validate_portfolio(PLANT | {"intraday": {}}))) == ["bid", "rebid", "schedule", "settle"]


@pytest.mark.parametrize(
    ("now", "start"),
    [
        ("2026-03-28T10:04Z", "2026-03-28T10:05Z"),
        ("2026-03-28T10:05Z", "2026-03-29T09:05Z"),
        ("2026-10-24T23:00Z", "2026-10-25T10:05Z"),
    ],
)
def test_the_next_start_follows_madrids_clocks(now, start):
    assert next_start(dt.time(11, 5), dt.datetime.fromisoformat(now)) == dt.datetime.fromisoformat(start)


@pytest.mark.parametrize(
    ("job", "scheduled", "day"),
    [
        ("bid", "2026-07-10T09:05Z", "2026-07-11"),
        ("bid", "2026-07-10T10:00Z", "2026-07-12"),
        ("rebid", "2026-07-10T12:15Z", "2026-07-11"),
        ("schedule", "2026-07-10T08:45Z", "2026-07-10"),
        ("schedule", "2026-07-10T11:25Z", "2026-07-11"),
        ("settle", "2026-07-09T22:30Z", "2026-07-07"),
    ],
)
def test_each_job_has_its_day(job, scheduled, day):
    portfolio = validate_portfolio(PLANT | {"operations": {"settle_after_days": 3}})
    assert str(day_for(portfolio, job, dt.datetime.fromisoformat(scheduled))) == day


@pytest.mark.parametrize(
    ("change", "day"),
    [
        ({}, "2026-07-03"),
        ({"sources": {"open_meteo": {}}}, "2026-07-09"),
        ({"sources": {"meteoblue": {"history_domain": "ERA5"}}}, "2026-06-30"),
        ({"assets": PLANT["assets"]}, "2026-07-09"),
        ({"sources": {"meteoblue": {}}}, "2026-07-09"),
        ({"simulation": {}}, "2026-07-09"),
        ({"operations": {"settle_after_days": 2}}, "2026-07-08"),
    ],
)
def test_a_settlement_on_late_past_weather_waits_for_it(change, day):
    keyless = PLANT | {"assets": [WIND_AT_SITE], "sites": [SITE], "sources": {"open_meteo": {"history_delay_days": 5}}}
    assert (
        str(day_for(validate_portfolio(keyless | change), "settle", dt.datetime.fromisoformat("2026-07-10T07:00Z")))
        == day
    )


def test_the_work_pool_has_the_jobs_times_and_settings_of_serve():
    pooled = yaml.safe_load((ROOT / "deployments" / "prefect.yaml").read_text())["deployments"]
    times = daily_times(validate_portfolio(PLANT | {"intraday": {"auctions": [1, 2, 3]}, "reserve": {}}))
    served = {job: [(cron(time), "Europe/Madrid") for time in own] for job, own in times.items()}
    served |= {job: [] for job in ON_DEMAND}
    assert {
        (job["entrypoint"], job["parameters"].get("auction")): [
            (schedule["cron"], schedule["timezone"]) for schedule in job.get("schedules", [])
        ]
        for job in pooled
    } == {
        (f"bidflow.flows.{flow}.{flow}", int(auction) if auction else None): schedules
        for job, schedules in served.items()
        for flow, _, auction in [job.partition("_")]
    }
    assert all(job["work_pool"]["job_variables"]["env"] == environment.ALWAYS for job in pooled)


@pytest.mark.parametrize(
    ("auction", "delivery", "start", "cut_off", "gate"),
    [
        (0, "2026-03-29", "28T10:05", "28T10:40", "28T11:00"),
        (0, "2026-03-30", "29T09:05", "29T09:40", "29T10:00"),
        (1, "2026-03-29", "28T13:15", "28T13:48", "28T14:00"),
        (2, "2026-03-29", "28T20:15", "28T20:48", "28T21:00"),
        (3, "2026-03-29", "29T07:15", "29T07:48", "29T08:00"),
    ],
)
def test_each_auctions_times_follow_madrids_clocks(auction, delivery, start, cut_off, gate):
    portfolio, date = validate_portfolio(PLANT | {"intraday": {"auctions": [1, 2, 3]}}), dt.date.fromisoformat(delivery)
    times = Timetable.of(portfolio, AUCTIONS[auction], date)
    assert [f"{time:%dT%H:%M}" for time in (times.start, times.cut_off, times.gate)] == [start, cut_off, gate]
    assert day_for(portfolio, AUCTIONS[auction].folder or "bid", times.start) == date


@pytest.mark.parametrize(("now", "day"), [("2026-07-10T07:10Z", "2026-07-08"), ("2026-07-10T07:40Z", "2026-07-09")])
def test_a_settlement_is_overdue_only_once_it_has_had_time_to_run(now, day):
    assert str(last_due_settlement(validate_portfolio(PLANT), dt.datetime.fromisoformat(now))) == day


def test_a_rebid_cannot_be_scheduled_outside_its_auctions_hour():
    with pytest.raises(InputError, match="rebid_2_time 20:30 is outside the hour"):
        validate_portfolio(PLANT | {"operations": {"rebid_2_time": "20:30"}})
