"""The commands that take a finished result."""

from mse.cli.options import Commands

COMMANDS: Commands = {}
