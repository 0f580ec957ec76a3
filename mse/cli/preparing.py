"""The commands that turn raw records into inputs."""

from mse.cli.options import Commands

COMMANDS: Commands = {}
