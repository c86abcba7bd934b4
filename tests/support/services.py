"""The market, fuel and weather services on loopback, with their traps, serving a simulated history for any date.

with Services() as services:
    toml += services.toml("omie", "open_meteo")  # or "esios" and "meteoblue", with TOKENS in the environment
    services.fail("/indicators/600", 500, "cut")  # the next two matching calls; times=None makes the last one stay
    services.no_result = {(1, day)}  # the first intraday auction for that day; every other one has prices
"""

import datetime as dt
import hashlib
import hmac
import io
import json
import threading
import zipfile
from dataclasses import dataclass
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from bidflow.models.auctions import INTRADAY_AUCTIONS
from bidflow.models.calendar import MADRID, ONE_DAY, Day, in_utc
from bidflow.models.simulation.market import simulate_market
from bidflow.models.simulation.weather import Clock, Weather
from bidflow.tasks.config.portfolio_file import validate_portfolio

TOKENS = {
    "ESIOS_TOKEN": "esios-0f3a9c77",
    "METEOBLUE_API_KEY": "blue-5be1d204",
    "METEOBLUE_SHARED_SECRET": "shared-91c6aa3e",
}
PAGE = b"<!DOCTYPE html><html><body>Request unsuccessful.</body></html>"
# The series, and the day from which it is quarter-hourly.
INDICATORS = {
    600: ("day_ahead_price_eur_mwh", "2025-01-01"),
    612: ("intraday_price_eur_mwh", "2025-03-19"),
    613: ("intraday_2_price_eur_mwh", "2025-03-19"),
    614: ("intraday_3_price_eur_mwh", "2025-03-19"),
    686: ("surplus_price_eur_mwh", "2024-12-01"),
    687: ("shortfall_price_eur_mwh", "2024-12-01"),
    763: ("surplus_price_eur_mwh", "2024-12-01"),
    764: ("shortfall_price_eur_mwh", "2024-12-01"),
    2130: ("reserve_up_price_eur_mw", "2022-05-24"),
    634: ("reserve_down_price_eur_mw", "2022-05-24"),
    682: ("reserve_up_energy_price_eur_mwh", "2022-05-24"),
    683: ("reserve_down_energy_price_eur_mwh", "2022-05-24"),
    1775: ("load_forecast_mw", "2200-01-01"),
    1777: ("wind_forecast_mw", "2200-01-01"),
    1779: ("solar_forecast_mw", "2200-01-01"),
    551: ("wind_actual_mw", "2000-01-01"),
    1295: ("solar_actual_mw", "2000-01-01"),
}
AUCTION_OF = dict(zip((612, 613, 614), INTRADAY_AUCTIONS, strict=True))
# When a delivery day's values come out together: days after it, and the time.
DAILY = {
    **{indicator: (-auction.days_ahead, auction.result_time) for indicator, auction in AUCTION_OF.items()},
    **dict.fromkeys((682, 683), (1, dt.time(12, 45))),
    **dict.fromkeys((763, 764), (1, dt.time(7, 45))),
}
IMBALANCE_CLOSED_AT = dt.time(15)  # on the day after; the catalogue gives no hour
OMIE_INTRADAY_POSTED_AT = dt.time(3)  # on the day after
URL_KEYS = {
    "esios": ["url"],
    "omie": ["url"],
    "mibgas": ["url"],
    "eex": ["url"],
    "meteoblue": ["url", "results_url"],
    "open_meteo": ["url", "archive_url", "previous_runs_url"],
}


@cache
def _market_year(year):
    plant = {"name": "x", "assets": [{"name": "x", "kind": "wind", "capacity_mw": 1, "output": {"actual": "x_mw"}}]}
    table = simulate_market(validate_portfolio(plant), dt.date(year, 1, 1), dt.date(year, 12, 31))
    clock_hours, before = table.index.tz_convert(MADRID).hour, table["day_ahead_price_eur_mwh"]
    for auction in INTRADAY_AUCTIONS:  # tests choose the days with no result, so the simulator's are filled
        before = table.get(auction.price, before * np.nan).fillna((before + auction.number).round(2))
        table = table.assign(**{auction.price: before.where(clock_hours >= auction.first_hour)})
    return table


def market(first, last):
    """What the services say happened on these delivery days, by quarter-hour."""
    table = pd.concat(map(_market_year, range(first.year, last.year + 1)))
    return table[(table.index >= Day.of(first).start) & (table.index < Day.of(last).end)]


def fuel_price(day):
    """Of gas for delivery that day, and of CO2 in that day's auction."""
    return 30 + day.toordinal() % 97 / 4


def weather(starts, latitude, longitude, forecast):
    """The weather of the hours that begin at `starts`."""
    return Weather(Clock(starts + pd.Timedelta(minutes=30), 1), forecast, f"{latitude:.2f}", latitude, longitude)


@dataclass
class Call:
    path: str
    query: dict
    headers: dict
    body: dict | None
    target: str  # the path and query as sent


@dataclass
class Answer:
    status: int
    content: object
    headers: tuple = ()


class Services:
    def __init__(self):
        self.calls = []
        self.now = lambda: dt.datetime.now(dt.UTC)
        self.last_day = {}  # by indicator, or "omie": later days are unpublished
        self.no_result = set()  # (an intraday auction's number, a delivery day)
        self.provisional_error_eur_mwh = 0  # in imbalance prices, until they are closed
        self.has_dataset_api = True  # meteoblue's free key has not
        self.open_meteo_plan = "professional"  # of a paid key, or "standard"
        self.omie_versions = {}  # by day; 1 otherwise
        self.edit = lambda call, content: content  # changes a good reply before it is sent
        self.queue_above_days = 20
        self._faults, self._jobs, self._closing = {}, {}, threading.Event()

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.services = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def settings(self, service, **changes):
        paths = {"results_url": "/results", "previous_runs_url": "/previous"}
        return {key: self.url + paths.get(key, "") for key in URL_KEYS[service]} | {"pause_s": 0} | changes

    def toml(self, *services, history_days=35):
        lines = ["", "[sources]", f"history_days = {history_days}"]
        for service in services:
            lines += [f"[sources.{service}]", *(f"{k} = {json.dumps(v)}" for k, v in self.settings(service).items())]
        return "\n".join(lines) + "\n"

    def fail(self, part, *faults, times=1):
        """A fault is a status, an Answer, None for no fault, or firewall, page, empty, cut, short, slow or drip."""
        self._faults[part] = [*faults[:-1], *faults[-1:] * (1000 if times is None else times)]

    def mend(self):
        self._faults.clear()

    def answer(self, call):
        routes = {
            "/indicators/": self._esios,
            "/es/file-download": self._omie,
            "/en/file-access/MIBGAS_Data_": self._mibgas,
            "/eex/eua-auction-report/": self._eex,
            "/packages/": self._packages,
            "/dataset/query": self._dataset,
            "/queue/status/": self._job_status,
            "/results/": lambda call: Answer(200, self._jobs[call.path.split("/")[-1]]["result"]),
            "/v1/": self._open_meteo,
            "/previous/v1/": self._open_meteo,
        }
        return next((route(call) for start, route in routes.items() if call.path.startswith(start)), Answer(404, PAGE))

    def _is_past(self, day, days_after, time):
        return self.now() >= in_utc(day + ONE_DAY * days_after, time)

    def _esios(self, call):
        if "python" in call.headers.get("user-agent", ""):
            return Answer(403, PAGE, (("X-Iinfo", "1"),))
        if call.headers.get("x-api-key") != TOKENS["ESIOS_TOKEN"]:
            return Answer(403, {"message": "Forbidden"})
        indicator = int(call.path.split("/")[-1])
        if indicator not in INDICATORS:
            return Answer(404, {"message": "Not found"})
        name, quarter_hourly_since = INDICATORS[indicator]
        start, end = (dt.datetime.fromisoformat(call.query[key]) for key in ("start_date", "end_date"))
        start, end = (time.replace(tzinfo=time.tzinfo or MADRID) for time in (start, end))
        values = market(start.date(), end.date())[name].dropna()
        values = values[(values.index >= start) & (values.index <= end)]  # the end is inclusive
        if indicator in self.last_day:
            values = values[values.index < Day.of(self.last_day[indicator]).end]
        days = pd.Series(values.index.tz_convert(MADRID).date, values.index)
        if indicator in (686, 687):
            closed = [day for day in set(days) if self._is_past(day, 1, IMBALANCE_CLOSED_AT)]
            values = values + self.provisional_error_eur_mwh * ~days.isin(closed)
        if indicator in DAILY:
            void = {day for number, day in self.no_result if number == indicator - 611}
            values = values[days.isin([day for day in set(days) - void if self._is_past(day, *DAILY[indicator])])]
        elif indicator not in (600, 2130, 634, 1775, 1777, 1779):
            values = values[values.index < self.now() - dt.timedelta(minutes=45)]
        values = values[(values.index.minute == 0) | (values.index >= pd.Timestamp(quarter_hourly_since, tz=MADRID))]
        if call.query.get("time_trunc") == "hour":
            values = values.groupby(values.index.floor("h")).agg("mean" if call.query.get("time_agg") else "sum")
        areas = {1: 7.0, 2: 20.0, 3: 0.0} if indicator in (600, *AUCTION_OF) else {8741: 0.0}  # whatever geo_ids says
        rows = [
            {
                "value": value + extra,
                "datetime": local.isoformat(timespec="milliseconds"),
                "datetime_utc": f"{local.replace(fold=0).astimezone(dt.UTC):%FT%TZ}",  # wrong in October's second 02:00
                "geo_id": area,
            }
            for local, value in zip(values.index.tz_convert(MADRID).to_pydatetime(), values, strict=True)
            for area, extra in areas.items()
        ]
        return Answer(200, {"indicator": {"id": indicator, "name": name, "geos": [], "values": rows}})

    def _trading_days(self, year, closing):
        return [day for day in pd.date_range(f"{year}-01-01", f"{year}-12-31").date if self._is_past(day, 0, closing)]

    def _mibgas(self, call):
        days = self._trading_days(call.path.removesuffix(".csv")[-4:], dt.time(18, 30))
        lines = [
            f"Fecha Emisión :{self.now():%d/%m/%Y - %H:%M};",
            "Trading day;Product;Place of delivery;Area;First Day Delivery;Last Day Delivery;"
            "MIBGAS Daily Price [EUR/MWh];",
        ]
        for day in reversed(days):
            after = day + ONE_DAY
            lines += [f"{day:%d/%m/%Y};GDAES_D+1;PVB;ES;{after:%d/%m/%Y};{after:%d/%m/%Y};{fuel_price(after)};"]
            lines += [f"{day:%d/%m/%Y};GWDES;PVB;ES;{day:%d/%m/%Y};{day:%d/%m/%Y};99.5;"]
        return Answer(200, "\r\n".join(lines).encode("cp1252")) if days else Answer(404, PAGE)

    def _eex(self, call):
        days = [day for day in self._trading_days(call.path.split("-")[-2], dt.time(11, 30)) if day.weekday() < 5]
        rows = [[day, "T3PA", "successful", fuel_price(day)] for day in reversed(days)]
        content = io.BytesIO()
        table = pd.DataFrame(rows, columns=["Date", "Contract", "Status", "Auction Price €/tCO2"])
        table.to_excel(content, sheet_name="Primary Market Auction", startrow=5, startcol=1, index=False)
        return Answer(200, content.getvalue()) if days else Answer(404, PAGE)

    def _omie(self, call):
        stem, _, version = call.query["filename"].partition(".")
        folder, _, digits = stem.partition("_")
        if version == "zip" and 2018 <= int(digits) <= 2022:
            content = io.BytesIO()
            with zipfile.ZipFile(content, "w") as archive:  # December alone, to keep tests quick
                for day in pd.date_range(f"{digits}-12-01", f"{digits}-12-31").date:
                    session = "01" if folder == "marginalpibc" else ""
                    archive.writestr(f"{folder}_{day:%Y%m%d}{session}.1", self._omie_file(folder, day, session))
            return Answer(200, content.getvalue())
        day = dt.date.fromisoformat(digits[:8]) if version != "zip" else dt.date.min
        is_out = dt.date(2023, 1, 1) <= day <= self.last_day.get("omie", dt.date.max)
        if is_out and folder == "marginalpibc":
            is_out = digits[8:] in ("01", "02", "03") and self._is_past(day, 1, OMIE_INTRADAY_POSTED_AT)
        if not is_out or folder != call.query["parents"] or int(version) != self.omie_versions.get(day, 1):
            return Answer(404, PAGE)
        return Answer(200, self._omie_file(folder, day, digits[8:]))

    def _omie_file(self, folder, day, session):
        name, since = INDICATORS[611 + int(session)] if session else (INDICATORS[600][0], "2025-10-01")
        prices = market(day, day)[name].iloc[:: 1 if str(day) >= since else 4] + self.omie_versions.get(day, 1) - 1
        priced = [] if session and (int(session), day) in self.no_result else enumerate(prices, 1)
        rows = [f"{day:%Y;%m;%d};{n};{price + 7:.2f};{price:.2f};" for n, price in priced if not np.isnan(price)]
        return "\r\n".join([f"{folder.upper()};", *rows, "*", ""]).encode("latin-1")

    def _refusal(self, call):
        if call.query.get("apikey") != TOKENS["METEOBLUE_API_KEY"]:
            return Answer(403, {"error": True, "error_message": f"Invalid key {call.query.get('apikey')}"})
        signed, _, signature = call.target.partition("&sig=")
        right = hmac.new(TOKENS["METEOBLUE_SHARED_SECRET"].encode(), signed.encode(), hashlib.sha256).hexdigest()
        if signature != right or "expire" not in call.query:
            return Answer(403, {"error": True, "error_message": "A valid signature is needed"})
        return None

    def _packages(self, call):
        offset_h = 0 if call.query.get("tz") == "UTC" else 1
        stamps = pd.date_range(self.now().date(), periods=169, freq="h", tz="UTC")
        data = _hourly(stamps, float(call.query["lat"]), float(call.query["lon"]), forecast=True)
        columns = {"temperature": "temperature", "windspeed": 10, "windspeed_80m": 80}
        hourly = {key: data(kind) for key, kind in columns.items()}
        hourly |= {f"{kind}_backwards": [None, *data(kind)[1:]] for kind in ("ghi", "dni")}
        hourly["time"] = list((stamps + pd.Timedelta(hours=offset_h)).strftime("%Y-%m-%d %H:%M"))
        units = {"temperature": "C", "windspeed": "ms-1", "radiation": "Wm-2"}
        reply = {"metadata": {"utc_timeoffset": offset_h}, "units": units, "data_1h": hourly}
        return self._refusal(call) or Answer(200, reply)

    def _dataset(self, call):
        if refusal := self._refusal(call):
            return refusal
        if not self.has_dataset_api:
            return Answer(403, {"error": True, "error_message": "This key has no access to the Dataset API"})
        first, last = (dt.date.fromisoformat(part[:10]) for part in call.body["timeIntervals"][0].split("/"))
        if (last - first).days > self.queue_above_days and not call.body.get("runOnJobQueue"):
            return Answer(400, {"error": True, "error_message": "This job must be executed on a job-queue"})
        stamps = pd.date_range(first, last + ONE_DAY, freq="h", tz="UTC", inclusive="left")
        longitude, latitude = call.body["geometry"]["coordinates"][0][:2]
        data, codes = _hourly(stamps, latitude, longitude, forecast=False), []
        domain = call.body["queries"][0]["domain"]
        known = stamps < self.now() + dt.timedelta(days=-8 if domain.startswith("ERA5") else 7)
        for code in call.body["queries"][0]["codes"]:
            kind, unit = {11: ("temperature", "°C"), 204: ("ghi", "W/m²")}.get(code["code"], (None, "km/h"))
            values = data(kind) if kind else data(int(code["level"].split()[0]), 3.6)
            values = [value if is_known else None for value, is_known in zip(values, known, strict=True)]
            codes.append(code | {"unit": unit, "dataPerTimeInterval": [{"data": [values]}]})
        result = [{"domain": domain, "timeIntervals": [list(stamps.strftime("%Y%m%dT%H%M"))], "codes": codes}]
        if not call.body.get("runOnJobQueue"):
            return Answer(200, result)
        self._jobs[job := f"job{len(self._jobs)}"] = {"result": result, "statuses": ["finished", "running", "waiting"]}
        return Answer(200, {"id": job})

    def _job_status(self, call):
        return Answer(200, {"status": self._jobs[call.path.split("/")[-1]]["statuses"].pop()})

    def _open_meteo(self, call):
        first, last = (dt.date.fromisoformat(call.query[key]) for key in ("start_date", "end_date"))
        is_archive = call.path == "/v1/archive"
        if "apikey" in call.query and self.open_meteo_plan == "standard" and call.path != "/v1/forecast":
            reason = "This API endpoint requires the API Professional or Enterprise plan"
            return Answer(403, {"error": True, "reason": reason})
        stamps = pd.date_range(first, last + ONE_DAY, freq="h", tz="UTC", inclusive="left")
        latitude, longitude = float(call.query["latitude"]), float(call.query["longitude"])
        data = _hourly(stamps, latitude, longitude, forecast=not is_archive)
        # In the north-east the best match is AROME, but another model in forecasts from two days before.
        is_best_match = call.query.get("models", "best_match") == "best_match"
        by_arome = is_best_match and call.path == "/v1/forecast" and latitude > 42.1 and longitude > -6.18
        in_unix = call.query.get("timeformat") == "unixtime"
        hourly = {"time": [int(t.timestamp()) for t in stamps] if in_unix else list(stamps.strftime("%Y-%m-%dT%H:%M"))}
        units = {}
        plain = {
            "temperature_2m": ("temperature", "°C", 1),
            "shortwave_radiation": ("ghi", "W/m²", 1),
            "direct_normal_irradiance": ("dni", "W/m²", 1),
        }
        wind = ("m/s", 1) if call.query.get("wind_speed_unit") == "ms" else ("km/h", 3.6)
        plain |= {f"wind_speed_{m}m": (m, *wind) for m in ((10, 100) if is_archive else (10, 80, 120, 180))}
        for key in call.query["hourly"].split(","):
            if key.partition("_previous_day")[0] not in plain:
                return Answer(400, {"error": True, "reason": f"Cannot initialize variable {key}"})
            kind, units[key], factor = plain[key.partition("_previous_day")[0]]
            factor *= 1.2 if by_arome and isinstance(kind, int) else 1
            known = stamps < self.now() + dt.timedelta(days=0 if is_archive else 16)
            hourly[key] = [
                value if is_known else None for value, is_known in zip(data(kind, factor), known, strict=True)
            ]
        return Answer(200, {"latitude": latitude, "utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly})


def _hourly(stamps, latitude, longitude, forecast):
    """Values by stamp: a height gives wind. It and temperature are instants, and radiation is the hour before's."""
    at, before = (weather(stamps - pd.Timedelta(hours=h), latitude, longitude, forecast) for h in (0.5, 1))

    def data(kind, factor=1):
        if isinstance(kind, int):
            return (at.wind_speed_ms(kind) * factor).round(3).tolist()
        return (at.temperature_c if kind == "temperature" else getattr(before, f"{kind}_w_m2")).round(2).tolist()

    return data


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        services, parts = self.server.services, urlsplit(self.path)
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        headers = {key.lower(): value for key, value in self.headers.items()}
        services.calls.append(call := Call(parts.path, dict(parse_qsl(parts.query)), headers, body, self.path))
        fault = next((left.pop(0) for part, left in services._faults.items() if part in self.path and left), None)
        if fault == "slow":
            services._closing.wait(5)
            return
        if isinstance(fault, Answer):
            answer = fault
        elif isinstance(fault, int):
            answer = Answer(fault, {"error": True, "error_message": f"Failed on {self.path}"})
        elif fault in ("firewall", "page", "empty"):
            status = 403 if fault == "firewall" else 200
            answer = Answer(status, b"" if fault == "empty" else PAGE, (("X-Iinfo", "1"),))
        else:
            answer = services.answer(call)
            answer.content = services.edit(call, answer.content) if answer.status == 200 else answer.content
        content = answer.content if isinstance(answer.content, bytes) else json.dumps(answer.content).encode()
        self.send_response(answer.status)
        for key, value in answer.headers:
            self.send_header(key, value)
        if fault != "short":  # with no length stated, a cut cannot be seen from the connection
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        try:
            while fault == "drip" and not services._closing.wait(0.02):
                self.wfile.write(b" ")
            self.wfile.write(content[: len(content) // 2] if fault in ("cut", "short") else content)
        except OSError:
            return  # the client has given up

    do_POST = do_GET
