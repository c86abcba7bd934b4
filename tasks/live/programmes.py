"""A day's programme files: those just given, those in the portfolio's folder, and those that the day has kept."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...models.calendar import Day
from ...models.errors import InputError
from ...models.portfolio.schema import Portfolio
from ...models.settlement.programmes import NO_PROGRAMMES, Programmes
from ..inputs.own_files import beside
from ..omie.programmes import ProgrammeFile, in_folder, parse_programme, read_programme
from ..outputs.record import PublishedDay

KEPT = "programmes/"
_GIVEN, _COPIED = f"{KEPT}given/", f"{KEPT}copied/"


@dataclass(frozen=True)
class Gathered:
    programmes: Programmes = NO_PROGRAMMES
    given: dict[str, str] = field(default_factory=dict)  # for the day's folder, so that later commands find them
    copied: dict[str, str] = field(default_factory=dict)  # the others, which a settled day keeps too
    replaced: Sequence[str] = ()  # what the day had kept, and another file now stands for

    @property
    def hashes(self) -> dict[str, str]:
        return {
            Path(name).name: hashlib.sha256(text.encode()).hexdigest()[:16]
            for name, text in (self.copied | self.given).items()
        }


NO_FILES = Gathered()


def programmes_folder(portfolio: Portfolio, portfolio_path: Path | None) -> Path | None:
    if not (portfolio.omie and portfolio.omie.programmes and portfolio_path):
        return None
    return beside(portfolio_path, portfolio.omie.programmes)


def read_given(portfolio: Portfolio, day: Day, paths: Sequence[Path], *, simulated: bool) -> list[ProgrammeFile]:
    """The newest version of each."""
    if not paths:
        return []
    if simulated:
        raise InputError("The day's bid is simulated, so no programme file applies to it.")
    if portfolio.omie is None:
        raise InputError("Programme files name units by their codes. Give those in the portfolio's [omie] table.")
    return _newest([read_programme(Path(path), portfolio.omie, day) for path in paths])


def as_programmes(portfolio: Portfolio, files: Sequence[ProgrammeFile]) -> Programmes:
    """Of two for one stage, the later in `files` stands."""
    by_stage = {file.programme.stage: file.programme for file in files}
    return Programmes(portfolio.omie.units, list(by_stage.values())) if portfolio.omie else NO_PROGRAMMES


def gather(day: PublishedDay, current: Portfolio, portfolio_path: Path | None, paths: Sequence[Path] = ()) -> Gathered:
    """A file in `paths` always stands. Otherwise the highest version does, and of equals the one once given."""
    delivery, omie = day.situation.day, current.omie
    given = read_given(current, delivery, paths, simulated=day.simulated)
    kept = {name: content for name, content in day.files.items() if name.startswith(KEPT)}
    if omie is None and kept:
        raise InputError(f"{day.folder / KEPT} holds programme files, and the portfolio no longer has [omie] for them.")
    if omie is None or day.simulated:
        return NO_FILES
    once_given, copied = (
        [parse_programme(day.folder / name, kept[name], omie, delivery) for name in kept if name.startswith(prefix)]
        for prefix in (_GIVEN, _COPIED)
    )
    folder = programmes_folder(current, portfolio_path)
    arrived = _newest(in_folder(folder, omie, delivery)) if folder else []
    ranked = [*sorted([*copied, *arrived, *once_given], key=lambda file: file.version), *given]
    standing = {file.programme.stage: file for file in ranked}.values()
    by_hand = {id(file) for file in [*once_given, *given]}
    own = {_GIVEN + file.own_name: file.extract for file in standing if id(file) in by_hand}
    others = {_COPIED + file.own_name: file.extract for file in standing if id(file) not in by_hand}
    return Gathered(as_programmes(current, ranked), own, others, [name for name in kept if name not in own | others])


def _newest(files: Sequence[ProgrammeFile]) -> list[ProgrammeFile]:
    newest: dict[object, ProgrammeFile] = {}
    for file in sorted(files, key=lambda file: -file.version):
        first = newest.setdefault(file.programme.stage, file)
        if first.version == file.version and sorted(first.extract.split()) != sorted(file.extract.split()):
            raise InputError(
                f"{first.programme.name} and {file.programme.name} are the same version of one programme, and differ. "
                "Keep only the right one."
            )
    return list(newest.values())
