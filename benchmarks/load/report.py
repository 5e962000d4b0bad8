import statistics
from collections.abc import Sequence

import click
import numpy as np

from benchmarks.load.trial import Result, Trial, run
from benchmarks.plant import plant
from benchmarks.sites import scratch_site

_SPANS = 6


def report(trial: Trial, postgres: str | None, redis: str | None) -> None:
    with scratch_site(postgres, redis), plant(trial.units) as machines:
        click.echo(f"{'Plant mode' if redis else 'One PC'}: {_in_words(trial, run(trial, machines))}")


def _in_words(trial: Trial, result: Result) -> str:
    each, baseline = 1000 * result.cpu_seconds / result.scans, result.baseline_ms
    lines = [
        f"{trial.units} units at {trial.period:g} s with {trial.browsers} browsers, for {trial.seconds:g} s",
        f"scans made and stored: {result.share_of_scans:.3%}",
        f"scans folded for each that was made: {result.folded / result.scans:.2f}",
        f"CPU: {each:.3f} ms a scan, {result.cpu_seconds / trial.seconds:.0%} of a core"
        + (f"; the baseline's: {baseline:.3f} ms; ratio: {each / baseline:.2f}" if baseline else ""),
        f"memory: at most {max(result.mebibytes):.0f} MiB; the median of each sixth of the time: "
        + " ".join(f"{statistics.median(span):.0f}" for span in np.array_split(result.mebibytes, _SPANS)),
    ]
    if trial.browsers:
        lines += [
            f"start of a scan to the browser: {_spread(result.live_ms)}",
            f"write submitted to write on the wire: {_spread(result.write_ms)}, {result.confirmed} confirmed",
        ]
    return "\n  ".join(lines)


def _spread(delays: Sequence[float]) -> str:
    median, p99, longest = np.percentile(delays, [50, 99, 100], method="higher")
    return f"median {median:.0f} ms, p99 {p99:.0f} ms, longest {longest:.0f} ms, of {len(delays):,}"
