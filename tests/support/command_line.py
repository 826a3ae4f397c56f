"""Running the command line in the test's own process."""

from typer.testing import CliRunner

from gridpact.runs.cli.commands import app


def gridpact(*arguments):
    return CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)
