"""Progress on standard error. It is silent unless the command line has switched it on."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress, TaskID

PLAIN_LINE_EVERY_S = 10

_display: Progress | None = None


@contextmanager
def shown_on(console: Console) -> Iterator[None]:
    """Shows stages and bars on this console: animated on a terminal, as plain lines in a log."""
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    global _display
    display = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TextColumn("{task.fields[detail]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not console.is_terminal,
    )
    _display = display
    try:
        yield
    finally:
        _display = None


@contextmanager
def _line(display: Progress, title: str, total: int | None, detail: str) -> Iterator[TaskID]:
    """The display runs only while it has a line, so it never overdraws what a command prints."""
    line = display.add_task(title, total=total, detail=detail)
    if not display.disable:
        display.start()
    try:
        yield line
    finally:
        display.remove_task(line)
        if not display.disable and not display.tasks:
            display.stop()


def say(text: str) -> None:
    """One line that stays on the screen."""
    if _display is not None:
        _display.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True, style="dim")


@contextmanager
def stage(title: str) -> Iterator[None]:
    """A step of unknown length. A terminal shows how long it took; a log shows when it began."""
    display = _display
    if display is None:
        yield
        return
    if display.disable:
        say(f"{title} ...")
    started = time.monotonic()
    with _line(display, title, None, ""):
        yield
    if not display.disable:
        say(f"  {title:<36} {time.monotonic() - started:5.1f} s")


@contextmanager
def bar(title: str, total: int) -> Iterator[Callable[..., None]]:
    """A step of known length. Yields `advance(count=1)`."""
    display = _display
    if display is None:
        yield lambda count=1: None
        return
    started = last_said = time.monotonic()
    done = 0

    def advance(count: int = 1) -> None:
        nonlocal done, last_said
        done += count
        now = time.monotonic()
        minutes, seconds = divmod(round((now - started) * max(total - done, 0) / max(done, 1)), 60)
        detail = f"{done}/{total}, {minutes}:{seconds:02} left" if done < total else f"{done}/{total}"
        display.update(line, completed=done, detail=detail)
        if display.disable and (now - last_said >= PLAIN_LINE_EVERY_S or done >= total):
            last_said = now
            say(f"{title}: {detail}")

    with _line(display, title, total, f"0/{total}") as line:
        yield advance
