"""Runs commands in this process, as a user would type them."""

from dataclasses import dataclass

from typer.testing import CliRunner

from bidflow.flows.cli.commands import app


@dataclass(frozen=True)
class Ran:
    status: int
    stdout: str
    stderr: str


def run(*arguments, status=0):
    """A command that runs a flow needs the `prefect_server` fixture. The exit status must be `status`."""
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    assert "Traceback" not in result.output
    return Ran(result.exit_code, result.stdout, result.stderr)
