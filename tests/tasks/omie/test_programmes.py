"""Programme files, from their text to the positions that they give."""

import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest

from bidflow.models.auctions import AUCTIONS, DAY_AHEAD, FIRST_INTRADAY, SECOND_INTRADAY, THIRD_INTRADAY
from bidflow.models.calendar import Day
from bidflow.models.errors import InputError, MissingDataError
from bidflow.models.markets.rules import OFFER_COLUMNS, energy_mw
from bidflow.models.planning.offers import Offers
from bidflow.models.portfolio.omie import OmieFiles
from bidflow.models.settlement.programmes import reconcile
from bidflow.models.settlement.settle import cleared
from bidflow.tasks.config.portfolio_file import validate_portfolio
from bidflow.tasks.live.programmes import as_programmes, read_given
from bidflow.tasks.omie.programmes import in_folder, parse_programme, read_programme
from support.omie import OMIE, programme
from support.portfolios import BATTERY

DAY = Day.of(dt.date(2025, 12, 4))
TOML = f'name = "plant"\n[intraday]\nauctions = [1, 2, 3]\n{OMIE}{BATTERY}'
STORE = validate_portfolio(tomllib.loads(TOML))
PRICES = {auction.price: np.full(96, 50.0) for auction in AUCTIONS}


def step(auction, side, mw):
    row = ("plant", auction.market, side, 60, DAY.labels[59], 1, 50.0, mw)
    return Offers(pd.DataFrame([row], columns=list(OFFER_COLUMNS)))


# In period 60, at the published prices: 8 MW sold, 3 bought back, 2 sold and 1 sold.
BIDS = {
    auction: step(auction, *offer)
    for auction, offer in zip(AUCTIONS, [("sell", 8), ("buy", 3), ("sell", 2), ("sell", 1)], strict=True)
}


@pytest.fixture
def write(tmp_path):
    def one(name, mw, code="BATV", version=1, **more):
        kind, _, number = name.partition(" ")
        path = tmp_path / f"{kind}_AGENT_20251204{number.zfill(2) if number else ''}.{version}"
        path.write_text(programme(kind, DAY.date, {code: np.eye(96)[59] * mw}, number, **more))
        return path

    return one


def reconciled(paths, bids=BIDS, prices=PRICES, portfolio=STORE):
    programmes = as_programmes(portfolio, read_given(portfolio, DAY, paths, simulated=False))
    found = reconcile(portfolio, DAY, bids, prices, programmes)
    return found, cleared(portfolio, DAY, found.bids, {name: path[None, :] for name, path in prices.items()})


@pytest.mark.parametrize(
    ("files", "by_auction", "outside"),
    [
        ({}, [8, -3, 2, 1], 0),
        ({"pdbc": 6.5}, [6.5, -3, 2, 1], 0),
        ({"pdbc": 6.5, "pdbf": 6.5, "pdvd": 6.5}, [6.5, -3, 2, 1], 0),
        ({"pdbc": 6.5, "pdvd": 4}, [6.5, -3, 2, 1], -2.5),
        ({"pdvd": 4}, [8, -3, 2, 1], -4),
        ({"pdbc": 6.5, "pibci 1": -1}, [6.5, -1, 2, 1], 0),
        ({"pdbc": 6.5, "pibca 1": 5.5}, [6.5, -1, 2, 1], 0),
        ({"pdbc": 6.5, "phf 1": 5.5}, [6.5, -1, 2, 1], 0),
        ({"pdbc": 6.5, "pibci 1": -1, "pibca 1": 5.5, "phf 1": 5.5}, [6.5, -1, 2, 1], 0),
        ({"pdbc": 6.5, "pibci 1": -1, "phf 1": 5}, [6.5, -1, 2, 1], -0.5),
        ({"phf 2": 9}, [8, -3, 2, 1], 2),
        ({"pibca 2": 7, "pibcic 1": 0.5, "pibcic 2": 0.4}, [8, -3, 2, 1], 0.9),
        ({"pibca 2": 7, "pibcic 1": 0.5, "phfc 1": 7.5, "phfc 2": 7.9, "pibca 3": 8.9}, [8, -3, 2, 1], 0.9),
        ({"pibca 3": 8, "pibcic 14": -2}, [8, -3, 2, 1], -2),
        ({"pibci 2": 2, "pibca 2": 7.5, "pibcic 1": 0.5}, [8, -3, 2, 1], 0.5),  # traded before the auction
    ],
    ids=str,
)
def test_changes_and_totals_are_each_counted_once(write, files, by_auction, outside):
    found, positions = reconciled([write(name, mw) for name, mw in reversed(files.items())])
    sold = [positions["plant", auction.market][0, 59] for auction in AUCTIONS]
    assert found.outside_mw[59] == pytest.approx(outside) and found.outside_mw.sum() == pytest.approx(outside)
    assert sold == pytest.approx([by_auction[0] + outside, *by_auction[1:]])
    assert found.registered_mw["BATV"][59] == pytest.approx(sum(sold))
    assert ("assumed to be the day-ahead price" in " ".join(found.warnings)) == bool(outside)


def test_differences_from_the_assumed_clearing_are_listed(write):
    found, _ = reconciled([write("pdbc", 6.5), write("pibci 1", -3)])
    assert found.table.drop(columns=["start", "cause"]).to_numpy().tolist() == [
        ["plant", "day_ahead", 60, 8, 6.5, -1.5, "pdbc_AGENT_20251204.1"]
    ]


def test_a_total_says_nothing_of_hours_that_its_market_no_longer_trades(write):
    found, _ = reconciled([write("pdbc", 8), write("phfc 20", 0.1)])
    assert found.registered_mw["BATV"][59] == pytest.approx(0.1)  # it has a row there
    late = write("phfc 20", 0)
    late.write_text("PHFC;\n2025;12;04;90;20;BATV;1;\n*\n")
    found, _ = reconciled([write("pdbc", 8), late])
    assert found.registered_mw["BATV"][[59, 89]].tolist() == [8, 1]


def test_a_bilateral_contract_is_outside_the_auction_unless_an_asset_already_delivers_it(write):
    path = write("pdbf", -4, "BATC", offer_type=4)
    found, _ = reconciled([path])
    assert found.outside_mw[59] == -4 and "bilateral" in found.warnings[-1]
    contract = '[[assets]]\nname = "ppa"\nkind = "contract"\nprice_eur_mwh = 40\nmax_mw = 4\n'
    bids = {DAY_AHEAD: Offers(BIDS[DAY_AHEAD].table, {"ppa/power_mw": [4.0] * 96})}
    found, _ = reconciled([path], bids, portfolio=validate_portfolio(tomllib.loads(TOML + contract)))
    assert not found.outside_mw.any() and found.registered_mw["BATC"][59] == -4


@pytest.mark.parametrize("files", [{"pibci 1": -1}, {"phf 1": 7}])
def test_a_programme_stands_in_for_a_price_that_is_not_in(write, files):
    bids = {auction: BIDS[auction] for auction in (DAY_AHEAD, FIRST_INTRADAY)}
    prices = {DAY_AHEAD.price: PRICES[DAY_AHEAD.price]}
    found, positions = reconciled([write(*file) for file in files.items()], bids, prices)
    assert energy_mw(positions, "plant")[0, 59] == 7 and "valued at the day-ahead price" in found.notes[1]
    with pytest.raises(MissingDataError, match="never guessed"):
        reconciled([write("pdbc", 8)], bids, prices)


def test_an_auction_that_was_traded_by_hand_counts_at_its_own_price(write):
    _, positions = reconciled([write("pibci 2", 1.5)], {DAY_AHEAD: BIDS[DAY_AHEAD]})
    assert positions["plant", "intraday_2"][0, 59] == 1.5


def test_a_gate_knows_no_file_of_its_own_auction_or_a_later_one(write):
    paths = [write(name, 1) for name in ("pdbc", "pibci 1", "pibca 2", "phfc 5", "phfc 13", "phf 3")]
    programmes = as_programmes(STORE, read_given(STORE, DAY, paths, simulated=False))
    known = [[file.kind for file in programmes.before(gate, DAY).files] for gate in (SECOND_INTRADAY, THIRD_INTRADAY)]
    assert known == [["pdbc", "pibci"], ["pdbc", "pibci", "pibca", "phfc"]]


def test_the_newest_version_stands_and_two_of_one_version_must_agree(write, tmp_path):
    found, _ = reconciled([write("pibci 1", -2, version=10), write("pibci 1", -1, version=9)] * 2)
    assert found.registered_mw["BATV"][59] == 9
    other = write("pdbc", 7).rename(tmp_path / "result.txt")
    with pytest.raises(InputError, match="same version of one programme, and differ"):
        reconciled([other, write("pdbc", 6)])


def test_a_position_that_cannot_be_the_units_is_refused(write):
    with pytest.raises(InputError, match=r"puts BATV at 520\.0 MW in period 60"):
        reconciled([write("pdbc", 520)])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("PDBC;\n2025;12;05;1;BATV;1;0;1;7;\n*", "it is for 2025-12-05, not for 2025-12-04"),
        ("PDBC;\n2025;12;04;1;ABO2;1;0;1;7;\n*", r"none of our units \(BATV, BATC\), only such as ABO2"),
        ("PDBC;\n*", "none of our units"),
        ("PDBC;\n2025;12;04;1;BATV;1;0;1;7;", "cut short"),
        ("PDBC;\n2025;12;04;97;BATV;1;0;1;7;\n*", "line 2: 2025-12-04 has 96 periods"),
        ("PDBC;\n2025;12;04;1;BATV;nan;0;1;7;\n*", "line 2: 'nan' is not MW"),
        ("PDBC;\n2025;12;04;1;BATV;1.234;0;1;7;\n*", r"line 2: '1\.234' is not MW"),
        ("PDBC;\n2025;12;04;1;BATV.;1;0;1;7;\n2025;12;04;2;BATV;1;\n*", "line 2: .* looks like one of ours"),
        ("PDBC;\n2025;13;04;1;BATV;1;\n*", "line 2: .* is not year;month;day"),
        ("PIBCI;\n2025;12;04;1;4;BATV;1;0;1;\n*", "session 4"),
        ("MARGINALPDBC;\n2025;12;04;1;50;50;\n*", "not a programme file"),
    ],
)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    (tmp_path / "given.1").write_text(text)
    with pytest.raises(InputError, match=rf"given\.1: .*{cause}"):
        read_programme(tmp_path / "given.1", STORE.omie, DAY)


def test_a_file_of_changes_with_no_row_says_that_nothing_cleared(write):
    _, positions = reconciled([write("pibci 1", 0)])
    assert not positions["plant", "intraday"].any()


def test_rows_of_one_period_add_up_however_the_file_was_saved(tmp_path):
    text = 'PDBF;;;\r\n2025;12;4;2; batv ;"1,5";;1;7\r\n\r\n2025;12;04;2;BATV;2;;1;8;\r\n2025;12;04;2;Ñ;9\r\n*;\r\n'
    file = parse_programme(tmp_path / "a", text.encode("latin-1"), STORE.omie, DAY)
    assert file.programme.mw["BATV"].sum() == file.programme.mw["BATV"][1] == 3.5


def test_quarters_of_a_day_that_was_bid_by_the_hour_are_averaged_and_kept_as_quarters(tmp_path):
    day, text = Day.of(dt.date(2025, 6, 21)), "PDVD;\n2025;06;21;5;BATV;8;1;\n2025;06;21;96;ABO2;1;1;\n*"
    file = parse_programme(tmp_path / "a", text.encode(), STORE.omie, day)
    for each in (file, parse_programme(tmp_path / file.own_name, file.extract.encode(), STORE.omie, day)):
        assert each.programme.mw["BATV"].tolist() == [0, 2, *[0] * 22]


def test_a_folder_gives_only_the_days_files(write, tmp_path):
    write("pdbc", 1)
    for name in ("pdbc_AGENT_20251205.1", "notes.txt", "pibci_AGENT_2025120401.1.part"):
        (tmp_path / name).write_text("anything")
    (tmp_path / "pibcic_2025120320.1").write_text("PIBCIC;\n2025;12;03;80;20;BATV;1;\n2025;12;04;3;20;BATV;2;\n*")
    found = [(file.programme.kind, file.programme.mw["BATV"].sum()) for file in in_folder(tmp_path, STORE.omie, DAY)]
    assert found == [("pdbc", 1), ("pibcic", 2)]


@pytest.mark.parametrize(
    ("name", "date", "code", "total_mw"),
    [
        ("pdbc_20250904.1", "2025-09-04", "DETIC01", -150),
        ("pdbf_20250205.1", "2025-02-05", "ABENVD1", 103.9),
        ("pdvd_20110205.1", "2011-02-05", "GACEVD1", 1.5),
        ("pibci_2011020501.1", "2011-02-04", "ALG3", -50),
        ("pibca_2011020501.1", "2011-02-04", "ABENVD1", 133.5),
        ("phf_2011020501.1", "2011-02-04", "ABO2", 520),
        ("pibcic_2017020302.1", "2017-02-03", "UOF4", -2.1),
        ("phfc_2017020301.1", "2017-02-03", "UOF1", 200),
    ],
)
def test_the_rows_of_omies_manual_are_read(real_data, name, date, code, total_mw):
    omie = OmieFiles.model_validate({"agent": "A", "units": {"plant": {"sell": code}}})
    path = real_data / "files/omie_bids/programmes_manual" / name
    file = read_programme(path, omie, Day.of(dt.date.fromisoformat(date)))
    assert np.nansum(file.programme.mw[code]) == pytest.approx(total_mw)
