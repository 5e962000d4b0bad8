import click

from benchmarks.sites import postgres_option, scratch_site


@click.command()
@postgres_option
@click.option(
    "--days", type=click.IntRange(3), default=30, show_default=True, help="Of history, and of the long query."
)
def main(postgres: str | None, days: int) -> None:
    """For 30 days it needs about 8 GB of disk and ten minutes."""
    with scratch_site(postgres):
        from benchmarks.history.measure import measure

        measure(days)


main()
