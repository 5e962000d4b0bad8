"""`ondo backup` and `ondo restore`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import click
from django.conf import settings

from hmi.cli.site import open_site_as_it_is, tell

_FILE = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("file", type=_FILE)
@click.option("--overwrite", is_flag=True, help="Replace FILE if it is an earlier backup.")
def backup(file: Path, overwrite: bool) -> None:
    """Save the whole site to FILE, while it runs."""
    # Not upgraded first: an older release may still be serving it.
    with open_site_as_it_is():
        from hmi.backups.saving import back_up
        from hmi.backups.schema import Schema
        from hmi.backups.upgrading import upgrade

        if not Schema.of_the_database().applied:
            tell("There was no site here, so this backup is of an empty one. Check ONDO_DATA and DATABASE_URL.")
            upgrade(tell)
        counts = back_up(file, overwrite=overwrite)
        click.echo(f"Saved {_in_words(counts, settings.SIMULATED)} to {file} ({file.stat().st_size:,} bytes).")


@click.command()
@click.argument("file", type=_FILE)
@click.option("--replace", is_flag=True, help="Replace a site that has data, after keeping a copy of it.")
@click.option("--check", is_flag=True, help="Only check that FILE is whole and that this release can read it.")
def restore(file: Path, replace: bool, check: bool) -> None:
    """Make this site what the backup FILE holds. It must not be running."""
    with open_site_as_it_is(), _reading(file) as opened:
        from hmi.backups import restoring
        from hmi.backups.contents import Contents

        contents = Contents(opened)
        if not check:
            restoring.restore(contents, tell, replace=replace)
        manifest = contents.manifest
        click.echo(
            f"{'Checked' if check else 'Restored'} {_in_words(contents.counts, manifest.simulated)}, "
            f"saved by Ondo {manifest.release} at {manifest.made_at:%Y-%m-%d %H:%M:%S %z}."
        )


@contextmanager
def _reading(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        cause = error.strerror or "it must be a file, since it is read twice"
        raise click.ClickException(f"Cannot use {error.filename or path}: {cause}.") from None


def _in_words(counts: Mapping[str, int], simulated: bool) -> str:
    return f"{sum(counts.values()):,} rows in {len(counts)} tables{' of a simulated plant' if simulated else ''}"
