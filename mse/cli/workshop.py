"""The command that starts the live workshop."""

from mse.cli.options import Commands

COMMANDS: Commands = {}
