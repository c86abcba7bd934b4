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
    "k_wh": "kwh",
    "m_wh": "mwh",
    "k_w": "kw",
    "m_w": "mw",
    "celsius": "c",
    "fahrenheit": "f",
}
_SUFFIXES = sorted([*UNITS, *_SPELLINGS], key=len, reverse=True)


def slug(header: str) -> str:
    """A header as a series name: lower case, no accents, words joined by `_`."""
    text = unicodedata.normalize("NFKD", re.sub("[°º¡]", " ", header.replace("€", " eur ")).lower())
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return re.sub(r"(?:[^\w.]|_)+", "_", text).replace("._", "_").strip("_.")


def unit_named(text: str) -> str | None:
    """The key in UNITS for a unit as a file writes it."""
    spelled = _SPELLINGS.get(slug(text), slug(text))
    return spelled if spelled in UNITS else None


def split_unit(header: str) -> tuple[str, str | None]:
    """A header's name without its unit, and the unit."""
    name = slug(header)
    for suffix in _SUFFIXES:
        if name == suffix or name.endswith(f"_{suffix}"):
            # A lone letter may be a label, as in `phase_w`, unless it is bracketed or follows a temperature.
            if len(suffix) == 1 and not (header.rstrip().endswith((")", "]")) or "temp" in name):
                break
            return name.removesuffix(suffix).rstrip("_"), unit_named(suffix)
    return name, None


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
