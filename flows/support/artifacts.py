"""What a run leaves in the Prefect UI."""

from __future__ import annotations

import re
import unicodedata
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from .recap import Recap

if TYPE_CHECKING:
    import pandas as pd

    from ...expectations.suite import Validation

MAX_TABLE_ROWS = 2000


def record_recap(portfolio_name: str, job: str, recap: Recap) -> None:
    """The headline figures, warnings and where the files are."""
    lines = [f"## {as_text(_title(recap))}", ""]
    if recap.figures:
        lines += ["| Figure | Value |", "|---|--:|"]
        lines += [f"| {as_text(label)} | {as_text(value)} |" for label, value in recap.figures]
    lines += ["", *(f"- {as_text(note)}" for note in recap.notes)]
    lines += [f"- **Warning:** {as_text(warning)}" for warning in recap.warnings]
    if recap.folder is not None:
        lines += ["", f"Files: {as_text(str(recap.folder))}"]
        if (report := recap.folder / recap.page).is_file():
            lines += ["", f"Report: {as_text(str(report))}"]
    create_markdown_artifact("\n".join(lines), artifact_key(portfolio_name, job, "summary"), as_text(_title(recap)))


def record_offers(portfolio_name: str, job: str, recap: Recap, offers: pd.DataFrame) -> None:
    description = f"{_title(recap)}: {len(offers):,} offer steps"
    if len(offers) > MAX_TABLE_ROWS:
        description += f", of which the first {MAX_TABLE_ROWS:,} are shown; offers.csv has all"
    rows = [{str(key): value for key, value in row.items()} for row in offers.head(MAX_TABLE_ROWS).to_dict("records")]
    create_table_artifact(rows, artifact_key(portfolio_name, job, "offers"), as_text(description))


def record_validations(portfolio_name: str, job: str, validations: Sequence[Validation]) -> None:
    """Every check, those that did not pass first."""
    checks = [(validation.name, check) for validation in validations for check in validation.checks]
    if not checks:
        return
    title = f"{sum(check.passed for _, check in checks)} of {len(checks)} checks passed"
    lines = [f"## {title}", "", "| Suite | Check | Result | Detail |", "|---|---|---|---|"]
    for suite, check in sorted(checks, key=lambda pair: pair[1].passed):
        result = "passed" if check.passed else f"**{check.severity}**"
        lines.append(f"| {as_text(suite)} | {as_text(check.name)} | {result} | {as_text(check.detail)} |")
    create_markdown_artifact("\n".join(lines), artifact_key(portfolio_name, job, "validation"), title)


def artifact_key(portfolio_name: str, job: str, kind: str) -> str:
    """Keys hold only a-z, digits and dashes. A name that loses anything by that gets a checksum, to stay apart."""
    plain = unicodedata.normalize("NFKD", portfolio_name).encode("ascii", "ignore").decode().lower()
    words = re.findall(r"[a-z0-9]+", plain)
    if "-".join(words) != portfolio_name:
        words.append(f"{zlib.crc32(portfolio_name.encode()):08x}")
    return "-".join([*words, job.replace("_", "-"), kind])


def as_text(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    text = re.sub(r"[\\`*\[\]|~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _title(recap: Recap) -> str:
    return f"{recap.title} ({', '.join(recap.marks).upper()})" if recap.marks else recap.title
