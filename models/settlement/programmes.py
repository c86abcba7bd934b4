"""What has cleared: the market's own programmes where there are any, and else the offers at the published prices.

Some programmes are changes and some are totals. Each unit's position is walked through them in the order of their
markets, and a total adds only what the steps before it do not explain, so nothing counts twice.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..auctions import AUCTIONS, DAY_AHEAD, Auction
from ..calendar import Day
from ..errors import InputError, MissingDataError
from ..markets.rules import Positions
from ..planning.offers import Offers
from ..portfolio.omie import RegisteredUnits
from ..portfolio.schema import Portfolio
from ..series import DAY_AHEAD_PRICE
from .meters import nameplate_mw
from .settle import Bids

# In the order in which those of one market follow each other.
KINDS = ("pdbc", "pdbf", "pdvd", "pibci", "pibca", "phf", "pibcic", "pibcac", "phfc")
DAY_AHEAD_KINDS, CONTINUOUS, CHANGES = KINDS[:3], KINDS[6:], ("pibci", "pibcic")
OUTSIDE = "outside_auctions"  # the market, and the account, of energy that no auction's price covers
COLUMNS = ("unit", "market", "period", "start", "assumed_mw", "cleared_mw", "difference_mw", "cause", "file")

_CAUSES = {
    "pdbf": "bilateral contracts",
    "pdvd": "the system operator's changes",
    "phf": "the system operator's changes",
    **dict.fromkeys(CONTINUOUS, "continuous trading"),
}
_IMPOSSIBLE_MULTIPLE = 1.5  # of a unit's power
_LEAST_MW = 1e-4


@dataclass(frozen=True)
class Programme:
    """One file. Its arrays are net MW sold by period, by code, and NaN in periods that a total does not speak of."""

    name: str
    kind: str
    number: int  # of the auction, or of the continuous round
    closes: dt.datetime
    mw: Mapping[str, Floats]
    bilateral_mw: Mapping[str, Floats]  # the part of `mw` that is contracts

    @property
    def stage(self) -> tuple[dt.datetime, bool, int]:
        """Sorts programmes by when they were traded. Two with the same stage are versions of one."""
        return self.closes, self.kind not in CONTINUOUS, KINDS.index(self.kind)


@dataclass(frozen=True)
class Programmes:
    """A day's, one for each stage, and the codes by which they know our units."""

    units: Mapping[str, RegisteredUnits] = field(default_factory=dict)
    files: Sequence[Programme] = ()

    @property
    def auctions(self) -> set[Auction]:
        return {AUCTIONS[file.number] for file in self.files if file.kind not in CONTINUOUS}

    def before(self, auction: Auction, day: Day) -> Programmes:
        """Those that its gate may know. Continuous trades count unless the files show that the gate is past."""
        is_past = max(self.auctions, default=DAY_AHEAD) >= auction
        known = [
            file
            for file in self.files
            if (
                file.closes <= auction.gate(day) or not is_past
                if file.kind in CONTINUOUS
                else file.number < auction.number
            )
        ]
        return replace(self, files=known)


NO_PROGRAMMES = Programmes()


@dataclass(frozen=True)
class Cleared:
    bids: Bids  # with what the files award. Energy that has no price of its own is among the day-ahead auction's
    registered_mw: Mapping[str, Floats]  # each registered unit's position
    outside_mw: Floats  # the energy that no auction covers, over all units
    table: pd.DataFrame  # the rows of cleared.csv: where the files differ from what was assumed
    files: list[str]
    notes: list[str]
    warnings: list[str]


def reconcile(
    portfolio: Portfolio, day: Day, bids: Bids, results: Mapping[str, Floats], programmes: Programmes
) -> Cleared:
    """`results` has the prices that are in, by period. An auction with neither a price nor a file is left unknown."""
    if DAY_AHEAD_PRICE not in results:
        raise MissingDataError(f"The day-ahead prices of {day.date} are not known: {DAY_AHEAD_PRICE} is not in yet.")
    ledgers = [
        _Ledger(portfolio, day, unit, programmes, bids, results) for unit in portfolio.units if unit in programmes.units
    ]
    awards: dict[Auction, Positions] = {}
    notes = []
    for ledger in ledgers:
        ledger.walk()
        if not programmes.files:
            continue
        for auction, mw in ledger.traded_mw.items():
            if auction.price not in results and mw.any():
                notes.append(
                    f"The price of the {auction.title} is not in yet. What cleared there is taken from its programme, "
                    "and is valued at the day-ahead price for now."
                )
            if auction in bids or mw.any():
                awards.setdefault(auction, {})[ledger.unit, auction.market] = mw * (auction.price in results)
        priceless = [mw for auction, mw in ledger.traded_mw.items() if auction.price not in results]
        more_mw = np.sum([ledger.outside_mw, *priceless], axis=0)
        if more_mw.any() or DAY_AHEAD in programmes.auctions:
            awards[DAY_AHEAD][ledger.unit, "day_ahead"] += more_mw
        else:  # it is still assumed, and the notes on blocks say so
            del awards[DAY_AHEAD][ledger.unit, "day_ahead"]
    nothing = Offers(bids[DAY_AHEAD].table.iloc[:0])
    awarded = {auction: replace(bids.get(auction, nothing), awarded=mw) for auction, mw in awards.items()}
    table = pd.DataFrame([row for ledger in ledgers for row in ledger.rows], columns=list(COLUMNS))
    names = [file.name for file in sorted(programmes.files, key=lambda file: file.stage)]
    if names:
        agree = " They agree with the offers at the published prices." if table.empty and not notes else ""
        notes.insert(0, f"What cleared is taken from {', '.join(names)}.{agree}")
    return Cleared(
        dict(sorted({**bids, **awarded}.items())),
        {code: mw for ledger in ledgers for code, mw in ledger.registered_mw.items()},
        np.sum([np.zeros(day.periods), *(ledger.outside_mw for ledger in ledgers)], axis=0),
        table,
        names,
        list(dict.fromkeys([*notes, *(note for ledger in ledgers for note in ledger.notes)])),
        [*_described(table, day), *dict.fromkeys(warning for ledger in ledgers for warning in ledger.warnings)],
    )


def _described(table: pd.DataFrame, day: Day) -> list[str]:
    sentences = []
    for file, market, cause in table[["file", "market", "cause"]].drop_duplicates().to_numpy():
        rows = table.loc[(table["file"] == file) & (table["market"] == market) & (table["cause"] == cause)]
        mwh, periods = day.period_h * rows["difference_mw"].to_numpy(), rows["period"].nunique()
        where = f"{periods} periods from" if periods > 1 else "the period at"
        where += f" {rows['start'].iloc[int(rows['period'].to_numpy().argmin())][11:16]}"
        ways = ("sold", "bought") if market == OUTSIDE else ("higher", "lower")
        amounts = zip((mwh.clip(0).sum(), (-mwh).clip(0).sum()), ways, strict=True)
        how = " and ".join(f"{amount:,.2f} MWh {way}" for amount, way in amounts if amount)
        if market == OUTSIDE:
            sentences.append(
                f"{file} has energy that no auction price covers ({cause}): {how}, in {where}. Its price is assumed "
                "to be the day-ahead price. cleared.csv lists it."
            )
        else:
            sentences.append(
                f"{file} differs from what was assumed to clear in the {cause}: the net sale is {how}, in {where}. "
                "The file is used, and cleared.csv lists the differences."
            )
    return sentences


class _Ledger:
    """One bidding unit's position, as [selling unit, buying unit] by period."""

    def __init__(
        self,
        portfolio: Portfolio,
        day: Day,
        unit: str,
        programmes: Programmes,
        bids: Bids,
        results: Mapping[str, Floats],
    ) -> None:
        self.unit, self._portfolio, self._day, self._bids = unit, portfolio, day, bids
        self._codes = programmes.units[unit].sell, programmes.units[unit].buy
        self._values = {name: path[None, :] for name, path in results.items()}
        self._files = sorted(programmes.files, key=lambda file: file.stage)
        self._rounds = [file for file in self._files if file.kind in CONTINUOUS]  # still to be counted
        self._position = np.zeros((2, day.periods))
        self._is_exact = True  # nothing in the position is assumed
        self._unknown: list[Auction] = []
        # A contract among the assets already delivers this much, and a programme shows the same energy as bought.
        contracts = [asset.name for asset in portfolio.units[unit] if asset.kind == "contract"]
        agreed_mw = [np.zeros(day.periods) + bids[DAY_AHEAD].decided.get(f"{name}/power_mw", 0) for name in contracts]
        self._contracted_mw = np.sum([np.zeros(day.periods), *agreed_mw], axis=0)
        self.traded_mw: dict[Auction, Floats] = {}
        self.outside_mw = np.zeros(day.periods)
        self.rows: list[tuple[object, ...]] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []

    @property
    def registered_mw(self) -> dict[str, Floats]:
        return {code: mw for code, mw in zip(self._codes, self._position, strict=True) if code}

    def walk(self) -> None:
        for auction in AUCTIONS:
            while self._rounds and self._rounds[0].closes <= auction.gate(self._day):
                self._take_round(self._rounds.pop(0))
            own = [file for file in self._files if file.kind not in CONTINUOUS and file.number == auction.number]
            self._take_auction(auction, own)
            for total in (file for file in own if file.kind not in ("pdbc", "pibci")):
                self._take_total(total)
        while self._rounds:
            self._take_round(self._rounds.pop(0))

    def _take_auction(self, auction: Auction, files: Sequence[Programme]) -> None:
        assumed_mw, first = self._assumed_mw(auction), files[0] if files else None
        if first and first.kind in ("pdbc", "pdbf", "pibci"):
            change_mw = self._own(first.mw) - self._own(first.bilateral_mw)
            self._position += change_mw
            self._check(first)
            traded_mw = change_mw.sum(axis=0)
        elif first and auction > DAY_AHEAD:
            traded_mw = self._share_of_total_mw(auction, first, assumed_mw)
            self._move(traded_mw)
        elif assumed_mw is None:
            self._unknown.append(auction)
            self._is_exact = False
            return
        else:
            traded_mw, self._is_exact = assumed_mw, self._is_exact and auction not in self._bids
            self._move(traded_mw)

        if auction not in (DAY_AHEAD, *self._portfolio.intraday_auctions):
            if first:
                self._add_outside(first, traded_mw, f"the {auction.title}, which the portfolio does not trade")
            return
        self.traded_mw[auction] = traded_mw
        if first and assumed_mw is not None:
            self._list(auction.market, assumed_mw, traded_mw, auction.title, first)

    def _share_of_total_mw(self, auction: Auction, total: Programme, assumed_mw: Floats | None) -> Floats:
        """What an auction cleared, from the total after it. If that may hold more, at most what was offered."""
        expected_mw = np.zeros(self._day.periods) if assumed_mw is None else assumed_mw
        self._take_rounds_within(total, expected_mw)
        gap_mw = np.nan_to_num((self._own(total.mw) - self._position).sum(axis=0)) * auction.covers(self._day)
        if total.kind == "pibca" and self._is_exact and not self._contracted_mw.any():
            return gap_mw
        if auction not in self._bids or np.any(self._values.get(auction.no_result, 0)):
            return 0 * gap_mw
        extremes = {auction.price: np.array([[-np.inf], [np.inf]]).repeat(self._day.periods, axis=1)}
        return gap_mw.clip(*self._bids[auction].cleared_mw(self.unit, auction.market, extremes))

    def _take_rounds_within(self, total: Programme, expected_mw: Floats | float) -> None:
        """A round may have traded before an auction and closed after it. The total then differs by just its trades."""
        gap_mw = np.nan_to_num((self._own(total.mw) - self._position).sum(axis=0) - expected_mw)
        rounds = [file for file in self._rounds if file.kind in CHANGES]
        for count, mw in enumerate(accumulate(self._own(file.mw).sum(axis=0) for file in rounds), 1):
            if mw.any() and np.allclose(mw, gap_mw, atol=_LEAST_MW):
                self._rounds = [file for file in self._rounds if file.stage > rounds[count - 1].stage]
                for file in rounds[:count]:
                    self._take_round(file)
                return

    def _take_round(self, file: Programme) -> None:
        if file.kind not in CHANGES:
            self._take_total(file)
            return
        self._position += self._own(file.mw)
        self._check(file)
        self._add_outside(file, self._own(file.mw).sum(axis=0), _CAUSES[file.kind])

    def _take_total(self, total: Programme) -> None:
        if total.kind in ("pibca", "phf"):
            self._take_rounds_within(total, 0.0)
        stated_mw = self._own(total.mw)
        rest_mw = np.nan_to_num(stated_mw - self._position).sum(axis=0)
        self._position = np.where(np.isnan(stated_mw), self._position, stated_mw)
        self._check(total)
        cause = _CAUSES.get(total.kind, "changes that no earlier file shows")
        if total.kind != "pdbf" and not self._is_exact:
            cause += ", or an earlier result that was not as assumed"
        if not np.isnan(stated_mw).any():
            self.traded_mw |= {auction: np.zeros(self._day.periods) for auction in self._unknown}
            self._unknown, self._is_exact = [], True
        if (contract_mw := (-rest_mw).clip(0, self._contracted_mw)).any():
            self._contracted_mw, rest_mw = self._contracted_mw - contract_mw, rest_mw + contract_mw
            self.notes.append(
                f"{self._day.period_h * contract_mw.sum():,.2f} MWh that {total.name} shows as bought outside the "
                f"auctions is taken to be the contracts of {self.unit!r}, and is counted once."
            )
        self._add_outside(total, rest_mw, cause)

    def _assumed_mw(self, auction: Auction) -> Floats | None:
        if auction not in self._bids:
            return np.zeros(self._day.periods)
        try:
            return self._bids[auction].cleared_mw(self.unit, auction.market, self._values)[0]
        except MissingDataError:
            return None

    def _move(self, net_mw: Floats) -> None:
        """Spreads a trade over the two units as our bids do: first it undoes what the other side holds."""
        sold_mw, bought_mw = self._position[0].clip(0), (-self._position[1]).clip(0)
        undone_mw = net_mw.clip(-sold_mw, bought_mw)
        to_seller_mw = np.where(net_mw > 0, net_mw - undone_mw, undone_mw)
        self._position += [to_seller_mw, net_mw - to_seller_mw]

    def _own(self, by_code: Mapping[str, Floats]) -> Floats:
        blank = 0 * next(iter(by_code.values()))
        return np.array([by_code[code] if code else blank for code in self._codes])

    def _add_outside(self, file: Programme, mw: Floats, cause: str) -> None:
        self.outside_mw = self.outside_mw + mw.round(6)
        self._list(OUTSIDE, 0 * mw, mw, cause, file)

    def _list(self, market: str, assumed_mw: Floats, cleared_mw: Floats, cause: str, file: Programme) -> None:
        figures = np.array([assumed_mw, cleared_mw, cleared_mw - assumed_mw]).round(4) + 0.0
        self.rows += [
            (self.unit, market, t + 1, self._day.labels[t], *figures[:, t], cause, file.name)
            for t in np.flatnonzero(np.abs(figures[2]) > _LEAST_MW).tolist()
        ]

    def _check(self, file: Programme) -> None:
        most_mw = sum(max(nameplate_mw(asset, self._day)) for asset in self._portfolio.units[self.unit])
        for code, sign, mw in zip(self._codes, (1, -1), self._position, strict=True):
            if abs(mw[t := np.abs(mw).argmax()]) > _IMPOSSIBLE_MULTIPLE * most_mw + 1:
                raise InputError(
                    f"{file.name} puts {code} at {mw[t]:,.1f} MW in period {t + 1}, "
                    f"and {self.unit!r} has {most_mw:,g} MW in all. Check the file, and the codes in [omie.units]."
                )
            if code and self._is_exact and (sign * mw < -_LEAST_MW).any():
                self.warnings.append(
                    f"The programmes have {code} {'buying' if sign > 0 else 'selling'}, which is not its side. "
                    "Check `sell` and `buy` in [omie.units], and that no file is missing."
                )
