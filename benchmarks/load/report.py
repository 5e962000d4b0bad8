import statistics
from collections.abc import Sequence

import click
import numpy as np

from benchmarks.load.baseline import cpu_ms_per_scan
from benchmarks.load.trial import Result, Trial, run
from benchmarks.plant import plant
from benchmarks.sites import scratch_site

_BASELINE_SECONDS = 30
_SPANS = 6


def report(trials: Sequence[Trial], postgres: str | None, redis: str | None) -> None:
    click.echo("Plant mode" if redis else "One-PC mode")
    with scratch_site(postgres, redis), plant(max(trial.units for trial in trials)) as machines:
        baseline = cpu_ms_per_scan(machines.ports, _BASELINE_SECONDS)
        click.echo(f"Baseline, {len(machines.ports)} units: {baseline:.2f} ms of CPU a scan")
        for trial in trials:
            click.echo(_in_words(trial, run(trial, machines), baseline))


def _in_words(trial: Trial, result: Result, baseline: float) -> str:
    each = 1000 * result.cpu_seconds / result.scans
    lines = [
        f"{trial.units} units at {trial.period:g} s with {trial.browsers} browsers, for {trial.seconds:g} s",
        f"scans made and stored: {result.share_of_scans:.3%}",
        f"CPU: {each:.2f} ms a scan, {each / baseline:.2f} times the baseline, "
        f"{result.cpu_seconds / trial.seconds:.0%} of a core",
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
