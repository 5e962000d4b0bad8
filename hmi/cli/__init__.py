"""The `ondo` command."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from devices.errors import DeviceError
from hmi.runtime.errors import BadEnvironment

# Each is imported only when it is run, so that those that need no database never load Django.
_COMMANDS = {
    "catalog": "device",
    "scan": "device",
    "read": "device",
    "write": "device",
    "check": "check",
    "diagnose": "diagnose",
    "simulate": "simulate",
    "demo": "demo",
    "serve": "serve",
    "service": "service",
    "worker": "worker",
    "user": "users",
    "token": "users",
    "unit": "units",
    "export": "history",
    "retention": "history",
    "recipe": "recipe",
    "verify": "verify",
    "backup": "backups",
    "restore": "backups",
}


class _Ondo(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"hmi.cli.{_COMMANDS[cmd_name]}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (DeviceError, BadEnvironment) as failure:
            raise click.ClickException(str(failure)) from None


@click.group(cls=_Ondo, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="ondo")
def main() -> None:
    """A web HMI/SCADA for RKC module-type temperature controllers."""
    use_utf8_unless_at_a_terminal()


def use_utf8_unless_at_a_terminal() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console that cannot show °C or Japanese must not turn a done write into a traceback.
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
