"""Series names from column headers, and values in the units that those names end in."""

import re
import unicodedata
from dataclasses import dataclass, replace

from .track import Track, Unreadable


@dataclass(frozen=True)
class Unit:
    standard: str  # the suffix of the unit that we work in
    factor: float = 1
    zero: float = 0
    is_energy: bool = False  # per interval, so its mean power depends on the interval's length


UNITS = {
    "eur_mwh": Unit("eur_mwh"),
    "eur_kwh": Unit("eur_mwh", 1000),
    "cent_kwh": Unit("eur_mwh", 10),
    "eur_mw": Unit("eur_mw"),
    "eur_t": Unit("eur_t"),
    "mw": Unit("mw"),
    "gw": Unit("mw", 1000),
    "kw": Unit("mw", 1e-3),
    "w": Unit("mw", 1e-6),
    "gwh": Unit("mw", 1000, is_energy=True),
    "mwh": Unit("mw", is_energy=True),
    "kwh": Unit("mw", 1e-3, is_energy=True),
    "wh": Unit("mw", 1e-6, is_energy=True),
    "w_m2": Unit("w_m2"),
    "kw_m2": Unit("w_m2", 1000),
    "wh_m2": Unit("w_m2", is_energy=True),
    "kwh_m2": Unit("w_m2", 1000, is_energy=True),
    "ms": Unit("ms"),
    "kmh": Unit("ms", 1 / 3.6),
    "mph": Unit("ms", 0.44704),
    "kn": Unit("ms", 1852 / 3600),
    "c": Unit("c"),
    "f": Unit("c", 5 / 9, 32),
    "k": Unit("c", 1, 273.15),
}
_SPELLINGS = {
    "m_s": "ms",
    "ms_1": "ms",
    "km_h": "kmh",
    "mp_h": "mph",
    "knots": "kn",
    "wm_2": "w_m2",
    "wm2": "w_m2",
    "eur_m_wh": "eur_mwh",
    "ceur_kwh": "cent_kwh",
    "c_eur_kwh": "cent_kwh",
    "euro_mwh": "eur_mwh",
    "euros_mwh": "eur_mwh",
    "eur_per_mwh": "eur_mwh",
    "currency_mwh": "eur_mwh",
    "euro_kwh": "eur_kwh",
    "euros_kwh": "eur_kwh",
    "eur_per_kwh": "eur_kwh",
    "ct_kwh": "cent_kwh",
    "cents_kwh": "cent_kwh",
    "eur_tco2": "eur_t",
    "kw_h": "kwh",
    "mw_h": "mwh",
    "k_wh": "kwh",
    "m_wh": "mwh",
    "k_w": "kw",
    "m_w": "mw",
    "celsius": "c",
    "fahrenheit": "f",
}
_SUFFIXES = sorted([*UNITS, *_SPELLINGS], key=len, reverse=True)
_ELECTRIC = r"(?:eur_?[km]wh|[kmg]?wh|[kmg]w)"
_FOREIGN = re.compile(
    r"(?:^|_)(?:[km]?varh?|[km]?vah|[km]va|[mg]j|[km]?wh?_[km]wp|(?:usd|gbp|chf|kg|g|t|t?co2)_[km]wh)(?:_|$)"
)
_SHOWN = {"ms": "m/s", "kmh": "km/h", "mph": "mph", "kn": "knots", "c": "°C", "f": "°F", "k": "K"}


def slug(header: str) -> str:
    """A header as a series name: lower case, no accents, words joined by `_`."""
    text = unicodedata.normalize("NFKD", re.sub("[°º¡]", " ", header.replace("€", " eur ")).lower())
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return re.sub(r"(?:[^\w.]|_)+", "_", text).replace("._", "_").strip("_.")


def unit_named(text: str) -> str | None:
    """The key in UNITS for a unit as a file writes it."""
    spelled = _SPELLINGS.get(slug(text), slug(text))
    return spelled if spelled in UNITS else None


def unit_shown(unit: str) -> str:
    """A key of UNITS as people write it."""
    written = unit.replace("_", "/").replace("eur", "EUR").replace("mw", "MW").replace("gw", "GW").replace("w", "W")
    return _SHOWN.get(unit, written)


def has_foreign_unit(header: str) -> bool:
    """Whether it is in a unit that looks like ours and is not: reactive energy, another currency, a ratio."""
    found = _FOREIGN.search(slug(header))
    return bool(found and (not found[0].rstrip("_").endswith("wh") or "/" in header))


def split_unit(header: str) -> tuple[str, str | None]:
    """A header's name without its unit, and the unit, which may end the name, be joined to it or stand within it."""
    name = slug(header)
    if has_foreign_unit(header):
        return name, None
    stem, unit = _ending_unit(header, name) or _inner_unit(header, name) or _joined_unit(header, name) or (name, None)
    if unit in ("kwh", "mwh") and re.match(r"price|precio", stem):
        return stem, f"eur_{unit}"
    return stem, unit


def _ending_unit(header: str, name: str) -> tuple[str, str | None] | None:
    for suffix in _SUFFIXES:
        if name == suffix or name.endswith(f"_{suffix}"):
            # A lone letter may be a label, as in `phase_w`, unless it is bracketed or follows what it measures.
            measures = "power|potencia" if suffix == "w" else "temp"
            if len(suffix) == 1 and not (header.rstrip().endswith((")", "]")) or re.search(measures, name)):
                return None
            return name.removesuffix(suffix).rstrip("_"), unit_named(suffix)
    return None


def _inner_unit(header: str, name: str) -> tuple[str, str | None] | None:
    for found in re.finditer(r"[(\[]([^()\[\]]{1,12})[)\]]", header):
        if (unit := unit_named(found[1])) and (len(unit) > 1 or unit == "w"):
            return slug(f"{header[: found.start()]} {header[found.end() :]}"), unit
    found = re.search(rf"(?:^|(?<=\D)_)({_ELECTRIC})_(?!m2)", name)  # after a number it is a rating, as in `50 kW`
    unit = unit_named(found[1]) if found else None
    return (slug(f"{name[: found.start()]} {name[found.end() :]}"), unit) if found and unit else None


def _joined_unit(header: str, name: str) -> tuple[str, str | None] | None:
    if re.search(r"(?:[Pp]ower|[Pp]otencia)W$", header):
        return name[:-1], "w"
    found = re.search(rf"{_ELECTRIC}$", name)
    if found is None or re.search(r"(?:^|_)[\d.]+$", name[: found.start()]):
        return None
    # The k of `peakWh` and the m of `sumWh` belong to the word.
    if re.search(r"[a-z][mg]Wh?$", header) or re.search(r"(?:peak|pack|bank|week|sum|mum|ing)wh?$", name):
        return (name[:-2], "wh") if name.endswith("h") else (name[:-1], "w")
    return name[: found.start()].rstrip("_"), unit_named(re.sub("^eur_?", "eur_", found[0]))


def convert(name: str, track: Track, written: str, wanted: str | None = None) -> Track:
    """The track in another unit; by default, the one that we work in."""
    source = UNITS[unit_named(written) or ""] if unit_named(written) else None
    if source is None:
        raise Unreadable(f"{name} is in {written!r}, which is not a known unit")
    target = UNITS[wanted or source.standard]
    if target.standard != source.standard:
        raise Unreadable(f"a column in {written} cannot become {name}")
    if source == target:
        return track
    hours = track.minutes / 60
    values = (track.values - source.zero) * source.factor / (hours if source.is_energy else 1)
    return replace(track, values=(values * (hours if target.is_energy else 1) / target.factor + target.zero).round(9))
