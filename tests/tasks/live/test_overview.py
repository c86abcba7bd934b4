"""index.html and the alarm, from published summaries and OMIE's replies."""

import datetime as dt
import json
import re
import tomllib

import pytest

from bidflow.flows.support.desk import Desk
from bidflow.models.calendar import in_utc
from bidflow.tasks.config.portfolio_file import validate_portfolio
from support.omie import NAMESPACE, OMIE, reply_to
from support.portfolios import BATTERY
from support.webhook import webhook

TODAY, TOMORROW = dt.date(2025, 12, 3), dt.date(2025, 12, 4)
SUMMARY = {"simulated": False, "late": False, "fallback": False, "expected_profit_eur": 1000, "warnings": []}
RECORD = {"message_id": "AGENT_MD_20251204_ab_v2", "version": 2, "file": "day_ahead.xml", "withheld": []}
RECORD |= {"bids": [["BATV", "sell"], ["BATC", "buy"]], "by_hand": False, "withdrawal": False}


def sent(version=2):
    bids = "".join(f'<Oferta><IdUnidad v="{code}"/><ClaseOferta v="V"/></Oferta>' for code in ("BATV", "BATC"))
    return f'<M xmlns="{NAMESPACE}"><IdMensaje v="AGENT_MD_20251204_ab_v{version}"/>{bids}</M>'


class Office:
    def __init__(self, folder, more=""):
        text = f'name = "plant"\n{more}\n{OMIE}programmes = "in"\n{BATTERY}'
        self.desk = Desk(validate_portfolio(tomllib.loads(text)), folder / "portfolio.toml", folder)
        self.inbox = folder / "in"
        self.inbox.mkdir()

    def publish(self, date=TOMORROW, **keys):
        self.desk.outputs.publish(str(date), {"summary.json": json.dumps(SUMMARY | keys)})

    def look(self, clock="11:30"):
        overview, index, self.warnings = self.desk.refresh(in_utc(TODAY, dt.time.fromisoformat(clock)))
        self.page, self.tasks = index.read_text(encoding="utf-8"), [task.text for task in overview.tasks]
        return [card.state for card in overview.cards[TOMORROW]]


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path)


@pytest.mark.parametrize(
    ("clock", "state", "to_do"), [("10:00", "Not bid yet", 0), ("11:10", "Not bid", 1), ("12:00", "Not bid", 0)]
)
def test_a_bid_needs_doing_from_its_time_to_its_gate(office, clock, state, to_do):
    assert office.look(clock)[0] == state and len(office.tasks) == to_do
    assert ("Nothing needs doing" in office.page) != to_do


@pytest.mark.parametrize(
    ("simulated", "clock", "missed"), [(False, "10:00", 1), (False, "12:00", 2), (True, "12:00", 0)]
)
def test_a_day_that_a_desk_in_use_did_not_bid_is_no_all_clear(office, simulated, clock, missed):
    office.publish(TODAY - dt.timedelta(1), simulated=simulated)
    office.look(clock)
    assert [task[:10] for task in office.tasks if "was not bid" in task] == [str(TODAY), str(TOMORROW)][:missed]
    assert ("Act now" in office.page) == bool(missed)


def test_a_bid_is_placed_only_by_a_reply_to_its_own_version(office):
    office.publish(omie=RECORD)
    assert office.look()[0] == "To send" and "placed" not in office.page.lower()
    (office.inbox / "1.xml").write_text(reply_to(sent(1)))
    assert office.look()[0] == "To send" and "earlier version" in office.page and "placed" not in office.page.lower()
    (office.inbox / "2.XML").write_text(f"<Envelope><Body>{reply_to(sent())}</Body></Envelope>")
    assert office.look()[0] == "Placed" and office.tasks == []


@pytest.mark.parametrize("correct", [0, 1])
def test_a_refusal_is_told_once_and_stands_until_a_later_reply_takes_the_bid(tmp_path, correct):
    with webhook() as hook:
        office = Office(tmp_path, f'operations.webhook_url = "{hook.url}"')
        office.publish(omie=RECORD)
        (office.inbox / "b.xml").write_text(reply_to(sent(), correct, "Garantías &lt;b&gt;"), encoding="utf-8")
        assert office.look()[0] == office.look()[0] == "Refused" and "Act now" in office.page
        assert "Garantías &lt;b&gt;" in office.page and "placed" not in office.page.lower()
        (office.inbox / "a.xml").write_text(reply_to(sent(), at="2025-12-03T11:25:00"))
        assert office.look()[0] == "Placed"
    [message] = hook.messages
    assert "REFUSED" in message["subject"] and f"takes {correct} of 2 bids" in message["body"]


def test_an_alarm_that_was_not_delivered_is_raised_again(tmp_path):
    with webhook(400) as hook:
        office = Office(tmp_path, f'operations.webhook_url = "{hook.url}"')
        (office.inbox / "by_hand.xml").write_text(reply_to(sent(7), 0))
        for _ in range(3):
            office.look()
    assert len(hook.messages) == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:200], "not well-formed"),
        (lambda text: f'<!DOCTYPE a [<!ENTITY e "2">]>{text}', "DOCTYPE"),
        (lambda text: text.replace("NumOfertasCorrectas", "Other"), "NumOfertasCorrectas is missing"),
    ],
)
def test_a_reply_that_cannot_be_read_places_nothing_and_is_named(office, change, cause):
    office.publish(omie=RECORD)
    (office.inbox / "reply.xml").write_text(change(reply_to(sent())))
    assert office.look()[0] == "To send" and re.search(f"reply.xml: .*{cause}", office.tasks[-1])


def test_the_stand_in_reply_fits_omies_schema(real_data):
    from lxml import etree

    schema = etree.XMLSchema(file=str(real_data / "files/omie_bids/xsd_2024/RespuestaOfertas.xsd"))
    assert schema.validate(etree.fromstring(reply_to(sent())))


def test_a_schedule_is_wanted_after_the_result(office):
    office.publish()
    assert office.look("13:00") == ["Offers ready", "Not made yet"] and office.tasks == []
    assert office.look("13:30")[1] == "Not made" and "bidflow schedule" in office.tasks[0]


def test_running_totals_count_settled_days_and_keep_simulated_ones_apart(office):
    for date, keys in {
        "2025-11-27": {"realised_profit_eur": 77_000, "simulated": True},
        "2025-11-28": {"realised_profit_eur": 1200},
        "2025-11-30": {"realised_profit_eur": 34, "warnings": ["<i>odd</i>"]},
    }.items():
        office.publish(date, settlement={"warnings": []}, **keys)
    office.publish("2025-11-29")
    office.desk.outputs.publish("2025-12-01", {"summary.json": "{"})
    office.look("10:00")
    rows = {date: re.findall(r'number">([^<]*)', row) for date, row in re.findall(r"<tr><td>([\d-]+)(.*)", office.page)}
    assert rows["2025-11-30"] == ["1,000", "34", "2,000", "1,234"] and rows["2025-11-27"][3] == "77,000"
    assert office.tasks == [
        "2025-12-03 was not bid, and its day-ahead auction has closed. Trade that day by hand.",
        "Settle 2025-11-29.",
    ]
    assert "Damaged" in office.page and "&lt;i&gt;odd" in office.page
