"""The command line. Only `main` is public."""

from .commands import main

__all__ = ["main"]
