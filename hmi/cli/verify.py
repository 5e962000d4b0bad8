"""`ondo verify`."""

from typing import TYPE_CHECKING

import click

from hmi.cli.site import opens_site

if TYPE_CHECKING:
    from historian.models import Seal


@click.command()
@click.argument("run", required=False)
@click.option("--digest", help="One that is printed on a certificate or a shift report, and must still be there.")
@opens_site
def verify(run: str | None, digest: str | None) -> None:
    """Check the audit trail's hash chain, and every signed run or the RUN with that lot or number."""
    from hmi.models import ChainLink
    from hmi.records import chain, verifying

    seals = _seals(run)
    if alteration := verifying.alteration_in_the_trail():
        raise click.ClickException(alteration)
    for seal in seals:
        if alteration := verifying.alteration_in(seal):
            raise click.ClickException(f"Run {seal.run_id} (lot {seal.run.lot!r}): {alteration}.")
        click.echo(f"Run {seal.run_id} (lot {seal.run.lot!r}) is as it was signed: {seal.digest}")
    if digest is not None:
        wanted = "".join(digest.split()).lower()
        if wanted not in {seal.digest for seal in seals} and not ChainLink.objects.filter(digest=wanted).exists():
            raise click.ClickException(f"No run that was checked, and no link of the chain, has the digest {digest!r}.")
    head = chain.head()
    click.echo(
        f"The audit trail's {head.position} chained rows are intact: {head}" if head else "Nothing is chained yet."
    )
    if count := chain.count_unchained():
        click.echo(f"{count} newer rows were not yet chained, and could not be checked. They are chained now.")
        chain.extend_thoroughly()


def _seals(run: str | None) -> list["Seal"]:
    from historian.models import Run, Seal

    seals = Seal.objects.select_related("run").defer("record").order_by("run")
    if run is None:
        return list(seals)
    named = Run.objects.filter(lot=run)
    if not named.exists() and run.isascii() and run.isdecimal() and len(run) < 18:
        named = Run.objects.filter(pk=run)
    if not named.exists():
        raise click.ClickException(f"There is no run with the lot or the number {run!r}.")
    if not seals.filter(run__in=named).exists():
        raise click.ClickException(f"Run {run!r} has not been signed, so there is nothing to check it against.")
    return list(seals.filter(run__in=named))
