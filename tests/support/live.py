"""A portfolio on loopback services, with a clock that tests can move."""

import datetime as dt

import pytest

from bidflow.models.calendar import in_utc
from bidflow.tasks.config.portfolio_file import validate_portfolio
from bidflow.tasks.inputs.loading import load_inputs
from bidflow.tasks.sources import filling
from support.services import TOKENS, Services

DAY = dt.date(2025, 11, 3)  # its history holds the long October day
SITE = {"name": "Albacete", "latitude": 38.95, "longitude": -1.85}
METERED = {"name": "wind", "kind": "wind", "capacity_mw": 50, "output": {"actual": "wind_actual_mw", "scale": 0.001}}
BATTERY = {"name": "battery", "kind": "battery", "charge_mw": 1, "discharge_mw": 1, "energy_mwh": 2}
FARM = {"name": "wind", "kind": "wind", "capacity_mw": 50, "site": "Albacete"}
SPREAD = {"assumed_spread": {"minimum_eur_mwh": 5}}


class Live:
    def __init__(self, services, folder):
        self.services, self.folder = services, folder
        self.store = folder / "out" / "store"
        self.set_clock(DAY - dt.timedelta(days=1), 11, 10)
        services.now = lambda: self.now

    def set_clock(self, day, hour, minute=0):
        self.now = in_utc(day, dt.time(hour, minute))

    def portfolio(self, *names, settings=None, sources=None, days=21, **keys):
        """By default a battery, or a wind farm if a weather service is named."""
        on_weather = {"meteoblue", "open_meteo"} & set(names)
        tables = {name: self.services.settings(name, **(settings or {})) for name in names}
        defaults = {"name": "live", "sites": [SITE], "assets": [FARM if on_weather else BATTERY], "imbalance": SPREAD}
        portfolio = validate_portfolio(defaults | {"sources": tables | (sources or {})} | keys)
        # Unchecked, since most tests are quicker with less history than a bid needs.
        return portfolio.model_copy(update={"sources": portfolio.sources.model_copy(update={"history_days": days})})

    def load(self, portfolio, day=DAY, **options):
        self.services.calls.clear()
        return load_inputs(portfolio, self.folder / "portfolio.toml", day, day, out=self.folder / "out", **options)

    def asked(self, part=""):
        return [call for call in self.services.calls if part in call.target]


@pytest.fixture
def live(tmp_path, monkeypatch):
    for variable, token in TOKENS.items():
        monkeypatch.setenv(variable, token)
    monkeypatch.delenv("OPEN_METEO_API_KEY", raising=False)
    with Services() as services:
        setup = Live(services, tmp_path)
        monkeypatch.setattr(filling, "now", lambda: setup.now)
        yield setup
