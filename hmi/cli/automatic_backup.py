"""The process that makes the daily backup. The `back_up` job starts it; it is no command for people."""

import sys
from contextlib import suppress

import click
import psutil

from hmi.cli import use_utf8_unless_at_a_terminal
from hmi.cli.site import open_site_as_it_is

if sys.platform == "win32":
    _LOW_PRIORITY = psutil.BELOW_NORMAL_PRIORITY_CLASS
else:
    _LOW_PRIORITY = 10


@click.command()
def main() -> None:
    use_utf8_unless_at_a_terminal()
    with suppress(psutil.Error):
        psutil.Process().nice(_LOW_PRIORITY)
    with open_site_as_it_is():
        from hmi.backups.automatic import make_if_due
        from hmi.models import Site

        Site.load().activate()
        make_if_due()


if __name__ == "__main__":
    main()
