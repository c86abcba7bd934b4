"""The user's own data files, read with the portfolio's options and names."""

import glob
from collections.abc import Sequence
from pathlib import Path

from ...models.errors import InputError
from ...models.inputs.needs import series_needs, weather_kind
from ...models.portfolio.files import ReadOptions, SourceFile
from ...models.portfolio.schema import Portfolio
from ..readers.files import NO_OPTIONS, Files, MissingOptionError, read_files
from ..readers.units import slug
from ..sources.catalogue import column_name

_HOW_TO_SET_OPTIONS = (
    "These are options of `bidflow read`: save its output and use that, or set them, without the dashes, "
    "in a [[sources.files]] entry with the file's path."
)


def beside(portfolio_path: Path, path: str) -> Path:
    return Path(portfolio_path).parent / Path(path).expanduser()


def _matching(entry: SourceFile, portfolio_path: Path) -> list[Path]:
    path = beside(portfolio_path, entry.path)
    if "*" not in entry.path:
        return [path]
    return [Path(found) for found in sorted(glob.glob(glob.escape(str(path)).replace("[*]", "*")))]


def read_own_files(portfolio: Portfolio, portfolio_path: Path, data: Sequence[Path] = ()) -> Files:
    """The `data` files or, without any, those under [[sources.files]]."""
    entries: list[tuple[Path, ReadOptions]] = []
    for entry in portfolio.sources.files if portfolio.sources else ():
        paths = _matching(entry, portfolio_path)
        if not paths and not data:
            raise InputError(f"{portfolio_path}: no file matches {entry.path!r} in [[sources.files]]")
        if entry.site and entry.site not in (site.name for site in portfolio.sites):
            raise InputError(f"{portfolio_path}: {entry.path} is for site {entry.site!r}, which is not in [[sites]]")
        entries += [(path, entry) for path in paths]
    if data:
        options = {path.resolve(): entry for path, entry in entries}
        entries = [(Path(path), options.get(Path(path).resolve(), NO_OPTIONS)) for path in data]
    needed = [need.name for need in series_needs(portfolio)]
    try:
        files = read_files(entries, needed)
    except MissingOptionError as error:
        raise InputError(f"{error}\n{_HOW_TO_SET_OPTIONS}") from None
    # Readers fold the case of names, and the portfolio's own spelling must be found in the table.
    spelled = {slug(name): name for name in needed}
    sites = {slug(site.name): site.name for site in portfolio.sites}
    parts, files.parts = files.parts, {}
    for name, tracks in parts.items():
        site, _, bare = name.rpartition(".")
        if weather_kind(name) and slug(site) in sites:
            name = column_name(portfolio, f"{sites[slug(site)]}.{bare}")
        files.parts.setdefault(spelled.get(slug(name), name), []).extend(tracks)
    return files
