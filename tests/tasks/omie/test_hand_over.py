import datetime as dt
import io
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from bidflow.expectations.offers import validate_offers
from bidflow.expectations.suite import checked_directly
from bidflow.models.auctions import AUCTIONS, DAY_AHEAD, FIRST_INTRADAY, THIRD_INTRADAY
from bidflow.models.calendar import Day
from bidflow.models.errors import InputError
from bidflow.models.markets.rules import BLOCK_COLUMNS, MAX_STEPS, OFFER_COLUMNS, price_limits
from bidflow.models.planning.offers import Offers
from bidflow.tasks.config.portfolio_file import validate_portfolio
from bidflow.tasks.omie import messages
from bidflow.tasks.omie.hand_over import hand_over
from bidflow.tasks.omie.set_up import check_set_up
from support.live_days import cleared_mw
from support.omie import OMIE, bids_in, broken_rules, cleared_by_code, value
from support.portfolios import BATTERY, FARM, GAS

DAY = Day.of(dt.date(2025, 12, 4))
DAYS = [DAY, Day.of(dt.date(2025, 10, 26)), Day.of(dt.date(2026, 3, 29)), Day.of(dt.date(2024, 3, 12))]
BOTH_WAYS = [("sell", 96, 1, 80.0, 4.0), ("sell", 96, 2, 90.0, 6.0), ("buy", 96, 1, -1.5, 2.5)]


def plant(omie=OMIE, assets=BATTERY):
    return validate_portfolio(tomllib.loads(f'name = "plant"\n[intraday]\nauctions = [1, 2, 3]\n{omie}{assets}'))


STORE = plant()


def offers_of(steps, auction=DAY_AHEAD, day=DAY, unit="plant"):
    rows = [(unit, auction.market, side, t, day.labels[t - 1], *rest) for side, t, *rest in steps]
    return pd.DataFrame(rows, columns=list(OFFER_COLUMNS))


def files_for(steps, auction=DAY_AHEAD, held=None, portfolio=STORE, day=DAY, **more):
    held = {code: np.full(day.periods, mw) for code, mw in (held or {}).items()}
    return hand_over(portfolio.omie, portfolio, day, auction, Offers(offers_of(steps, auction, day)), held, **more)


@st.composite
def curves(draw):
    """Any day, auction, position and curve of the 10 MW store, in tenths of a MW and in cents."""
    day, auction = draw(st.sampled_from(DAYS)), draw(st.sampled_from(AUCTIONS))
    held, steps = {code: np.zeros(day.periods) for code in ("BATV", "BATC")}, []
    traded = (np.flatnonzero(auction.covers(day)) + 1).tolist()
    cents = st.integers(*(round(100 * limit) for limit in price_limits(auction.market, day.date)))
    for period in {traded[-1], *draw(st.lists(st.sampled_from(traded), max_size=3))}:
        sold, bought = (draw(st.integers(0, 100 * bool(auction.number))) for _ in held)
        held["BATV"][period - 1], held["BATC"][period - 1] = sold / 10, -bought / 10
        prices = sorted(draw(st.sets(cents, min_size=1, max_size=2 * MAX_STEPS[auction.market])))
        cut = draw(st.integers(0, len(prices)))
        for side, own, room in (
            ("buy", prices[:cut][::-1], 100 + sold - bought),
            ("sell", prices[cut:], 100 - sold + bought),
        ):
            own = own[: min(MAX_STEPS[auction.market], room)]
            ends = sorted(draw(st.sets(st.integers(1, max(room, 1)), min_size=len(own), max_size=len(own))))
            sizes = zip(own, np.diff(ends, prepend=0), strict=True)
            steps += [(side, period, n, price / 100, size / 10) for n, (price, size) in enumerate(sizes, 1)]
    return day, auction, held, offers_of(steps, auction, day)


@pytest.mark.slow
@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(curves())
def test_the_xml_clears_as_the_offers_do_at_every_price_and_keeps_the_markets_limits(case):
    day, auction, held, table = case
    with checked_directly():
        net = {("plant", "day_ahead"): sum(held.values())} if auction.number else None
        assert not validate_offers(table, STORE, day, net).failures
    made = hand_over(STORE.omie, STORE, day, auction, Offers(table), held)
    assert made.warnings == [] and bool(made.record["file"]) == bool(len(table))
    message = made.files.get(f"omie/{made.record['file']}", "<none/>")
    assert broken_rules(message, held, {"BATV": 10, "BATC": -10}, MAX_STEPS[auction.market]) == []
    for price in {round(price + by, 2) for price in table["price"] for by in (-0.01, 0, 0.01)}:
        prices = np.full(day.periods, price)
        assert sum(cleared_by_code(message, prices).values()) == pytest.approx(
            cleared_mw(table, auction.market, prices)
        )


def test_a_store_that_turns_from_selling_to_buying_buys_back_first():
    made = files_for([("buy", 60, 1, 50.0, 3.0), ("buy", 60, 2, 40.0, 12.0)], THIRD_INTRADAY, {"BATV": 7.0})
    message = made.files["omie/intraday.xml"]
    assert list(bids_in(message)) == [
        ("BATC", -1, [(60, 1, 8.0, 40.0)]),
        ("BATV", -1, [(60, 1, 3.0, 50.0), (60, 2, 4.0, 40.0)]),
    ]
    assert re.findall(rb'NumOferta v="(\d)"', message) == [b"2", b"2"] and b'num="3"' in message


def test_a_generator_cannot_buy_back_more_than_its_programme():
    farm = plant('[omie]\nagent = "A"\nunits.plant.sell = "BATV"\n', FARM)
    assert files_for([("buy", 1, 1, 5.0, 7.0)], FIRST_INTRADAY, {"BATV": 7.0}, farm).warnings == []
    made = files_for([("buy", 1, 1, 5.0, 7.1)], FIRST_INTRADAY, {"BATV": 7.0}, farm)
    assert "no `buy` code" in made.warnings[0] and list(made.files) == ["omie/README.txt"]


def test_a_file_that_does_not_read_back_as_the_offers_is_withheld(monkeypatch):
    write = messages.as_bytes
    monkeypatch.setattr(messages, "as_bytes", lambda *given: write(*given).replace(b"90.00", b"9.00"))
    made = files_for(BOTH_WAYS)
    assert "prices out of order in period 96" in made.warnings[0] and "omie/day_ahead.xml" not in made.files


def test_a_file_says_in_and_beside_itself_that_it_was_not_checked():
    made = files_for(BOTH_WAYS)
    for text in (made.files["omie/day_ahead.xml"].decode(), made.files["omie/README.txt"]):
        assert "not checked against OMIE's current schema" in " ".join(text.split())


@pytest.mark.parametrize(
    ("auction", "root", "number"),
    [
        (DAY_AHEAD, "MensajeAnulacionOfertasFechaMD", []),
        (FIRST_INTRADAY, "MensajeAnulacionOfertaSesionMI", ["NuOferta"]),
    ],
)
def test_a_bid_that_a_later_run_no_longer_makes_is_withdrawn_by_every_later_run(auction, root, number):
    runs = []
    for steps in (BOTH_WAYS, BOTH_WAYS[:2], BOTH_WAYS[:2], BOTH_WAYS):
        runs.append(files_for(steps, auction, earlier=[run.record for run in runs]))
    assert ["omie/withdrawal.xml" in run.files for run in runs] == [False, True, True, False]
    assert len({run.record["message_id"] for run in runs}) == 4
    message = etree.fromstring(runs[2].files["omie/withdrawal.xml"])
    assert etree.QName(message).localname == root and value(message, "VerMensaje") == "3"
    assert [etree.QName(child).localname for child in message[4]] == ["IdAnulacion", "IdUnidad", *number, "Validez"]
    assert [value(message, name) for name in ("IdUnidad", *number)] == ["BATC", "2"][: 1 + len(number)]


def test_a_unit_with_blocks_gets_a_sheet_and_is_neither_in_the_xml_nor_withdrawn():
    portfolio = plant(f'{OMIE}units.gas.sell = "GAS1"\n', f'{BATTERY}{GAS}unit = "gas"\n')
    steps = pd.concat([offers_of(BOTH_WAYS), offers_of([("sell", 1, 1, -500.0, 10.0)], unit="gas")])
    blocks = [
        ("gas", "sell", block, 60.5 + block, t, DAY.labels[t - 1], 20.0) for block in (1, 2) for t in (5, 5 + block)
    ]
    before = hand_over(portfolio.omie, portfolio, DAY, DAY_AHEAD, Offers(steps), {})
    offers = Offers(steps, blocks=pd.DataFrame(blocks, columns=list(BLOCK_COLUMNS)))
    made = hand_over(portfolio.omie, portfolio, DAY, DAY_AHEAD, offers, {}, earlier=[before.record])
    assert [code for code, _, _ in bids_in(made.files["omie/day_ahead.xml"])] == ["BATC", "BATV"]
    assert "omie/withdrawal.xml" not in made.files and "62.50" in made.files["omie/entry_sheet.html"]
    sheet = pd.read_csv(io.StringIO(made.files["omie/entry_sheet.csv"]))
    assert sheet.groupby(["code", "kind"])["quantity_mw"].sum().to_dict() == {
        ("GAS1", "block"): 80,
        ("GAS1", "step"): 10,
    }


@pytest.mark.parametrize(
    ("units", "assets", "fault"),
    [
        ("", FARM, "no `sell` code for the bidding unit 'plant'"),
        ('units.plant.sell = "A"', BATTERY, "no `buy` code"),
        ('units.plant = { sell = "A", buy = "A" }', BATTERY, "'A' more than once"),
    ],
)
def test_codes_that_cannot_carry_the_bids_are_refused(units, assets, fault):
    with pytest.raises(InputError, match=fault):
        plant(f'[omie]\nagent = "A"\n{units}\n', assets)


@pytest.fixture
def schemas_2025(real_data, tmp_path):
    """OMIE's schemas of 2024, with what 2025 changed: the periods, the unit of power and the resolution."""

    def element(name):
        return f'<xsd:element name="{name}" type="om:tId"/>'

    for path in (real_data / "files/omie_bids/xsd_2024").iterdir():
        text = path.read_text(encoding="utf-8").replace('maxInclusive value="25"', 'maxInclusive value="100"')
        text = text.replace('name="UniEnergia" type="om:tUniEnergia"', 'name="UniPotencia" type="om:tId"')
        text = text.replace('<xsd:element ref="om:Blq"', element("Resolucion") + '<xsd:element ref="om:Blq"')
        (tmp_path / path.name).write_text(text, encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize("auction", [DAY_AHEAD, THIRD_INTRADAY], ids=["MD", "MI"])
def test_bids_pass_omies_schemas_less_what_2025_changed(schemas_2025, auction):
    made = files_for(BOTH_WAYS, auction, schemas=schemas_2025)
    assert made.warnings == [] and made.record["schema"].startswith("MensajeOfertasM")
    assert all("not checked" not in str(content) for content in made.files.values())


def test_a_mismatch_withholds_the_file_and_names_the_element(real_data):
    folder = real_data / "files/omie_bids/xsd_2024"
    made = files_for(BOTH_WAYS, schemas=folder)
    assert "'UniPotencia'" in made.warnings[0] and list(made.files) == ["omie/README.txt"]
    portfolio = plant(f'{OMIE}schemas = "{folder}"\n')
    faults, _ = check_set_up(portfolio, portfolio.omie, folder / "portfolio.toml")
    assert len(faults) == 2 and all("'UniPotencia'" in fault for fault in faults)


@pytest.mark.parametrize("auction", [DAY_AHEAD, THIRD_INTRADAY], ids=["MD", "MI"])
def test_bids_have_the_elements_of_the_constructed_examples_in_their_order(real_data, auction):
    def names(root):
        return list(dict.fromkeys(element.tag for element in root.iter(etree.Element)))

    example = "ida3_buy_back.xml" if auction.number else "day_ahead_sell.xml"
    made = files_for(BOTH_WAYS, auction)
    ours = etree.fromstring(made.files[f"omie/{made.record['file']}"])
    assert names(ours) == names(etree.parse(real_data / "files/omie_bids/constructed" / example).getroot())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No .xsd file"),
        ("<schema", "not well-formed"),
        ('<include schemaLocation="../types.xsd"/>', "includes types.xsd, which is not in its folder"),
    ],
)
def test_schemas_that_cannot_be_used_withhold_the_file(tmp_path, content, cause):
    if content:
        root = '<element name="MensajeOfertasMD"/>'
        (tmp_path / "a.xsd").write_text(f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{content}{root}</schema>')
    made = files_for(BOTH_WAYS, schemas=tmp_path)
    assert cause in made.warnings[0] and made.record["file"] is None
