"""What the user sees: progress, then one summary or one message."""

from __future__ import annotations

import logging
import os
import re
import sys
import tempfile
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from ...models.errors import BidflowError
from ...tasks import progress
from ...tasks.sources.tokens import redact
from .recap import Recap

MAX_WARNINGS = 8


def show(recap: Recap) -> None:
    """Prints a summary. All of it is plain text, so nothing in a user's names is taken for markup."""
    console = Console(soft_wrap=True)
    marks = [(f"  [{mark.upper()}]", "bold yellow") for mark in recap.marks]
    console.print(Text.assemble("\n", (recap.title, "bold"), *marks))
    label_width = max((len(label) for label, _ in recap.figures), default=0)
    value_width = max((len(value) for _, value in recap.figures), default=0)
    for label, value in recap.figures:
        console.print(Text.assemble(f"  {label:<{label_width}}  ", (f"{value:>{value_width}}", "bold")))
    if recap.notes or recap.warnings:
        console.print()
    for note in recap.notes:
        console.print(Text(_plain(note)))
    for warning in recap.warnings[:MAX_WARNINGS]:
        console.print(Text.assemble(("Warning: ", "yellow"), _plain(warning)))
    if len(recap.warnings) > MAX_WARNINGS:
        console.print(Text(f"... and {len(recap.warnings) - MAX_WARNINGS} more warnings."))
    if recap.folder is not None:
        console.print(Text(f"\nFiles:  {recap.folder}"))
        if (report := recap.folder / recap.page).is_file():
            console.print(Text(f"Report: {report}"))
    if recap.overview is not None:
        console.print(Text("\n" * (recap.folder is None) + f"Index:  {recap.overview}"))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        _tell("Warning", "yellow", message)


@contextmanager
def command() -> Iterator[None]:
    """Shows progress, keeps libraries quiet, and turns any failure into one message and an exit status."""
    silence = logging.NullHandler()  # without a handler, Python prints libraries' logs
    logging.getLogger().addHandler(silence)
    try:
        with warnings.catch_warnings(record=True), progress.shown_on(Console(stderr=True)):
            yield
    except BidflowError as error:
        _tell("Error", "bold red", str(error))
        raise SystemExit(error.exit_status) from None
    except KeyboardInterrupt:
        _tell("Stopped", "bold red", "interrupted. Whatever is published is whole.")
        raise SystemExit(1) from None
    except BrokenPipeError:  # `bidflow read FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        _tell("Error", "bold red", f"bidflow failed unexpectedly ({type(error).__name__}). {_log(error)}")
        raise SystemExit(1) from None
    finally:
        logging.getLogger().removeHandler(silence)


def _tell(kind: str, style: str, message: str) -> None:
    Console(stderr=True, soft_wrap=True).print(Text.assemble((f"{kind}: ", style), _plain(message)))


def _plain(text: str) -> str:
    """Messages quote users' files, whose control characters must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", text)


def _log(error: Exception) -> str:
    """Writes the details to a file that only this user can read, and says where."""
    try:
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="bidflow-", suffix=".log", delete=False) as log:
            log.write(redact("".join(traceback.format_exception(error))))
    except OSError as cause:
        return f"The details could not be saved: {cause.strerror}."
    return f"The details are in {log.name}"
