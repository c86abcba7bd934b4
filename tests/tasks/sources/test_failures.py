"""A failing service ends in recovery or in one message, with the store whole and the tokens unseen."""

import gzip
import logging
import traceback
from types import SimpleNamespace

import pandas as pd
import pytest

from bidflow.models.calendar import ONE_DAY
from bidflow.models.errors import InputError
from bidflow.models.portfolio.sources import Service
from bidflow.tasks.sources import http
from bidflow.tasks.sources.http import Client, RefusedError, SourceError
from bidflow.tasks.sources.tokens import find_token
from support.live import DAY
from support.services import TOKENS, Answer, Services

ENDPOINTS = {
    "/indicators/600": ("esios",),
    "marginalpdbc": ("omie",),
    "/packages": ("esios", "meteoblue"),
    "/dataset": ("esios", "meteoblue"),
    "/v1/archive": ("esios", "open_meteo"),
}
CAUSES = {
    403: "refused the call",
    "firewall": "firewall",
    429: "too many calls|credits are spent",
    500: "HTTP 500",
    "slow": "did not answer within",
    "cut": "cut short",
    "short": "cut short",
    "page": "web page",
    "empty": "was empty",
}


@pytest.mark.slow
@pytest.mark.parametrize("endpoint", ENDPOINTS)
def test_a_lasting_fault_is_one_message_and_the_next_run_recovers(live, endpoint, caplog, tmp_path):
    caplog.set_level(logging.DEBUG)
    portfolio = live.portfolio(*ENDPOINTS[endpoint], days=2, settings={"retries": 1})
    hasty = live.portfolio(*ENDPOINTS[endpoint], days=2, settings={"retries": 0, "timeout_s": 0.5})
    shown, is_past_weather = [], endpoint in ("/dataset", "/v1/archive")  # only a settlement stops if it is refused
    for fault, cause in CAUSES.items():
        live.services.fail(endpoint, fault, times=None)
        stops_at_once = fault in (403, "firewall") or (fault == 429 and "meteoblue" in ENDPOINTS[endpoint])
        with pytest.raises(RefusedError if stops_at_once else SourceError, match=cause) as caught:
            live.load(hasty if fault == "slow" else portfolio, actuals=is_past_weather)
        assert len(live.asked(endpoint)) <= (1 if stops_at_once else 2)
        assert "\n" not in str(caught.value)
        shown += traceback.format_exception(caught.value)
    live.services.mend()
    recovered = live.load(portfolio, actuals=is_past_weather).table
    files = [path for path in live.store.rglob("*") if path.is_file()]
    saved = [gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes() for path in files]
    assert "GET /" in caplog.text
    for token in TOKENS.values():
        assert token not in caplog.text + "".join(shown)
        assert not any(token.encode() in content for content in saved)
    live.folder = tmp_path / "undisturbed"
    pd.testing.assert_frame_equal(recovered, live.load(portfolio, actuals=is_past_weather).table)


@pytest.mark.slow
@pytest.mark.parametrize("endpoint", ENDPOINTS)
def test_passing_faults_are_retried(live, endpoint, tmp_path):
    portfolio = live.portfolio(*ENDPOINTS[endpoint], days=2, settings={"retries": 7})
    faults = [500, "cut", "short", "page", "empty", *([429] * ("meteoblue" not in ENDPOINTS[endpoint]))]
    live.services.fail(endpoint, *faults)
    inputs = live.load(portfolio)
    assert not [warning for warning in inputs.warnings if "could not" in warning]
    live.folder = tmp_path / "undisturbed"
    pd.testing.assert_frame_equal(inputs.table, live.load(portfolio).table)


def test_an_optional_series_that_fails_is_a_warning(live):
    live.services.fail("/1779", 500, times=None)
    inputs = live.load(live.portfolio("esios", days=2))
    assert "solar_forecast_mw" not in inputs.table
    assert [warning for warning in inputs.warnings if "solar_forecast_mw could not be brought up to date" in warning]


@pytest.mark.slow
def test_past_weather_that_is_down_does_not_cost_the_mornings_forecast(live):
    portfolio = live.portfolio("esios", "open_meteo")
    live.load(portfolio)
    live.set_clock(DAY, 11, 10)
    live.services.fail("/v1/archive", 500, times=None)
    inputs = live.load(portfolio, DAY + ONE_DAY)
    assert inputs.table["ghi_forecast_w_m2"].iloc[-96:].notna().all()
    assert any("past weather at Albacete could not" in warning for warning in inputs.warnings)


def test_a_feed_that_sends_no_values_at_all_does_not_poison_the_store(live):
    live.services.fail("/600", Answer(200, {"indicator": {"id": 600, "values": []}}), times=None)
    assert "day_ahead_price_eur_mwh" not in live.load(live.portfolio("esios", days=2)).table
    live.services.mend()
    assert live.load(live.portfolio("esios", days=2)).table["day_ahead_price_eur_mwh"].count() == 2 * 96


def test_a_wrong_token_is_named_and_not_repeated(live, monkeypatch):
    monkeypatch.setenv("METEOBLUE_API_KEY", "wrong-4410ce")
    with pytest.raises(RefusedError, match=r"Invalid key \*\*\*.*Check METEOBLUE_API_KEY"):
        live.load(live.portfolio("omie", "meteoblue", days=1))
    monkeypatch.setenv("ESIOS_TOKEN", "two\nlines")
    with pytest.raises(InputError, match="ESIOS_TOKEN holds spaces"):
        live.load(live.portfolio("esios", days=2))


def test_a_token_can_come_from_a_secret_block(prefect_server, monkeypatch):
    from prefect import flow
    from prefect.blocks.system import Secret

    monkeypatch.delenv("BIDFLOW_TEST_TOKEN", raising=False)
    Secret(value="block-83f0d1").save("bidflow-test-token", overwrite=True)
    found = []
    flow(lambda: found.extend(map(find_token, ["BIDFLOW_TEST_TOKEN", "BIDFLOW_ABSENT_TOKEN"])), name="tokens")()
    assert found == ["block-83f0d1", None]


def status_of(client, url, **options):
    return client.call(url, lambda reply: reply.status, **options)


def test_calls_are_paced_and_retries_back_off(live, monkeypatch):
    waits_s = []
    monkeypatch.setattr(http, "time", SimpleNamespace(sleep=waits_s.append, monotonic=lambda: 0))
    ok = Answer(200, {})
    live.services.fail("/x", ok, 500, Answer(404, b"NoSuchKey"), Answer(429, {}, (("Retry-After", "30"),)), ok)
    client = Client("X", Service(pause_s=1))
    assert [status_of(client, f"{live.services.url}/x") for _ in range(2)] == [200, 200]
    assert waits_s == [0, 1, 4, 8, 30]


def test_a_long_retry_after_is_not_waited_for(live):
    live.services.fail("/x", Answer(429, {}, (("Retry-After", "3600"),)))
    with pytest.raises(RefusedError, match="wait of 3600 s"):
        status_of(Client("X", Service()), f"{live.services.url}/x")


def test_a_reply_that_trickles_in_meets_the_time_out(live):
    live.services.fail("/x", "drip")
    with pytest.raises(SourceError, match="did not answer within"):
        status_of(Client("X", Service(timeout_s=0.2, retries=0)), f"{live.services.url}/x")


def test_a_reply_past_the_size_limit_is_refused(live, monkeypatch):
    monkeypatch.setattr(http, "MAX_BYTES", 10**6)
    live.services.fail("/x", Answer(200, gzip.compress(bytes(5 * 10**6)), (("Content-Encoding", "gzip"),)))
    with pytest.raises(RefusedError, match="limit of 1 MB"):
        status_of(Client("X", Service()), f"{live.services.url}/x")


def test_a_redirect_is_followed_without_the_token(live):
    with Services() as elsewhere:
        elsewhere.fail("/file", Answer(200, {}))
        live.services.fail("/x", Answer(307, b"", (("Location", f"{elsewhere.url}/file"),)))
        assert status_of(Client("X", Service(pause_s=0)), f"{live.services.url}/x", headers={"x-api-key": "k"}) == 200
    assert "x-api-key" not in elsewhere.calls[0].headers


def test_a_service_that_has_stopped_is_one_message():
    with Services() as gone:
        pass
    with pytest.raises(SourceError, match="cannot be reached"):
        status_of(Client("X", Service(pause_s=0)), gone.url)
