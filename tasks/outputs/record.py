"""What a published day records of how it was made, and reading such a day back."""

from __future__ import annotations

import datetime as dt
import hashlib
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...models.auctions import AUCTIONS, DAY_AHEAD, INTRADAY_AUCTIONS, Auction
from ...models.calendar import Day
from ...models.errors import InputError
from ...models.markets.rules import BLOCK_COLUMNS, OFFER_COLUMNS
from ...models.planning.offers import Offers
from ...models.portfolio.schema import Portfolio
from ..pipeline.bidding import Situation
from .day_files import FORMAT_VERSION, as_parquet, digest_key, marks_of
from .publish import Outputs, strict_json

NOT_RECORDED = {"sources", "operations", "omie"}  # they shape no offer, and may hold private addresses
_AWARDED = "record/awarded.json"  # the positions that a re-bid took from programme files


def record_files(situation: Situation, offers: Offers) -> dict[str, str | bytes]:
    portfolio = situation.portfolio.model_dump(mode="json", exclude_unset=True, exclude=NOT_RECORDED)
    awarded = [
        {"auction": auction.number, "unit": unit, "market": market, "mw": mw.tolist()}
        for auction, earlier in situation.earlier.items()
        for (unit, market), mw in earlier.awarded.items()
    ]
    return ({_AWARDED: strict_json(awarded)} if awarded else {}) | {
        "record/portfolio.json": strict_json(portfolio),
        "record/known.parquet": as_parquet(situation.known, index=True),
        "record/decided.json": strict_json(offers.decided),
    }


@dataclass(frozen=True)
class PublishedDay:
    """One version of a day's folder, or of one re-bid's, held in memory."""

    folder: Path
    files: Mapping[str, bytes]
    summary: dict[str, Any]
    situation: Situation
    offers: Offers
    rebids: Sequence[PublishedDay] = ()  # in the order of their auctions

    @classmethod
    def find(cls, outputs: Outputs, date: dt.date) -> PublishedDay | None:
        files = outputs.read_all(date.isoformat())
        return cls.parse(outputs.root / date.isoformat(), files) if files else None

    @classmethod
    def parse(cls, folder: Path, files: Mapping[str, bytes]) -> PublishedDay:
        day = cls._part(folder, files, DAY_AHEAD, {})
        for auction in INTRADAY_AUCTIONS:
            prefix = auction.path("")
            if inner := {name.removeprefix(prefix): files[name] for name in files if name.startswith(prefix)}:
                day = replace(day, rebids=[*day.rebids, cls._part(folder / auction.folder, inner, auction, day.bids)])
        return day

    @classmethod
    def _part(
        cls, folder: Path, files: Mapping[str, bytes], auction: Auction, earlier: Mapping[Auction, Offers]
    ) -> PublishedDay:
        summary = read_summary(folder, files)
        with _reading(folder, "summary.json"):
            day = Day(dt.date.fromisoformat(summary["day"]), summary["period_minutes"])
            states, fallback = summary["start_state"], summary["fallback_reason"]
        with _reading(folder, "record/portfolio.json"):
            portfolio = Portfolio.model_validate_json(files["record/portfolio.json"])
        with _reading(folder, "record/known.parquet"):
            known = pd.read_parquet(io.BytesIO(files["record/known.parquet"]))
            known = known.asfreq("15min")
        with _reading(folder, "record/decided.json"):
            decided = dict(json.loads(files["record/decided.json"]))
        with _reading(folder, "offers.csv"):
            offers = Offers(_read_offers(files["offers.csv"], OFFER_COLUMNS), decided)
        if digest_key("blocks.csv") in summary:
            with _reading(folder, "blocks.csv"):
                offers = replace(offers, blocks=_read_offers(files["blocks.csv"], BLOCK_COLUMNS))
        with _reading(folder, _AWARDED):
            earlier = _with_awards(earlier, json.loads(files.get(_AWARDED, "[]")))
        return cls(folder, files, summary, Situation(portfolio, day, known, states, fallback, auction, earlier), offers)

    @property
    def parts(self) -> list[PublishedDay]:
        return [self, *self.rebids]

    @property
    def gates(self) -> list[tuple[Situation, Offers]]:
        return [(part.situation, part.offers) for part in self.parts]

    @property
    def bids(self) -> dict[Auction, Offers]:
        return {situation.auction: offers for situation, offers in self.gates}

    @property
    def latest(self) -> Situation:
        """The situation in which the day's last offers were made."""
        return self.parts[-1].situation

    @property
    def simulated(self) -> bool:
        return self.summary["simulated"]

    @property
    def marks(self) -> list[str]:
        return marks_of(simulated=self.simulated, fallback=self.summary["fallback"], late=self.summary["late"])

    @property
    def edited(self) -> list[Path]:
        """The offer files that have been changed since they were published."""
        return [
            self.folder / name
            for name in self.offers.tables
            if hashlib.sha256(self.files[name]).hexdigest() != self.summary[digest_key(name)]
        ]


def read_summary(folder: Path, files: Mapping[str, bytes]) -> dict[str, Any]:
    with _reading(folder, "summary.json"):
        summary = json.loads(files["summary.json"])
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} is in format {summary['format_version']}, from a newer bidflow. "
                f"This one reads format {FORMAT_VERSION}: upgrade it."
            )
        if missing := {"simulated", "fallback", "late", "offers_sha256", "versions"} - set(summary):
            raise KeyError(missing.pop())
    return summary


def _with_awards(bids: Mapping[Auction, Offers], awards: Sequence[Mapping[str, Any]]) -> dict[Auction, Offers]:
    awarded = dict(bids)
    for award in awards:
        auction = AUCTIONS[award["auction"]]
        offers = awarded.get(auction) or Offers(bids[DAY_AHEAD].table.iloc[:0])
        position = {(award["unit"], award["market"]): np.array(award["mw"], dtype=float)}
        awarded[auction] = replace(offers, awarded=offers.awarded | position)
    return dict(sorted(awarded.items()))


def _read_offers(content: bytes, columns: Sequence[str]) -> pd.DataFrame:
    """Names stay text, even a unit called 007 or NA."""
    table = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False).loc[:, list(columns)]
    kinds = {"period": int, "step": int, "block": int, "price": float, "quantity_mw": float}
    return table.astype({name: kind for name, kind in kinds.items() if name in columns})


@contextmanager
def _reading(folder: Path, name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, OSError) as error:
        cause = "missing" if isinstance(error, KeyError) and error.args == (name,) else "damaged"
        raise InputError(f"{folder / name} is {cause}, so this is not a day as `bidflow bid` publishes it.") from None
