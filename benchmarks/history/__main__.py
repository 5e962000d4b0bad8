import click

from benchmarks.sites import postgres_option, scratch_site


@click.command()
@postgres_option
def main(postgres: str | None) -> None:
    """Needs about 8 GB of disk and ten minutes."""
    with scratch_site(postgres):
        from benchmarks.history.measure import measure

        measure()


main()
