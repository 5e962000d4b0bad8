"""Loop health on real records, which are not part of the project. docs/health.md names their sources.

FOLDER has `refinery/`, `step/`, and an `index.csv` with each file's `oscillating_model_labelled`.
"""

import argparse
import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from historian.diagnosis.checks import diagnose
from historian.diagnosis.kinds import Kind
from historian.diagnosis.loop_file import read_loop
from historian.diagnosis.model import best_fit
from historian.diagnosis.record import LoopRecord
from historian.diagnosis.tuning import advise


def _read(path: Path, tolerance: float = 0.5) -> LoopRecord:
    return read_loop(path.read_text(), tolerance).record


def oscillations(folder: Path) -> None:
    rows = list(csv.DictReader((folder / "index.csv").read_text().splitlines()))
    for label in ("yes", "no"):
        files = [row["file"] for row in rows if row["oscillating_model_labelled"] == label]
        found = {file for file in files if Kind.OSCILLATION in diagnose([_read(folder / file, 0)])[0].found}
        wrong = sorted(set(files) - found if label == "yes" else found)
        print(f"Model-labelled {label!r}: oscillation found in {len(found)} of {len(files)}.", *wrong)


def models(folder: Path) -> None:
    for path in sorted(folder.glob("step/*.csv")):
        fit = best_fit(record := _read(path))
        found = ", ".join(diagnose([record])[0].found) or "none"
        print(f"{path.stem}: findings: {found};", fit and f"{np.round(fit.model, 2)}, {fit.doubt or advise(fit)}")
        if fit and "dowling_run" in path.stem:
            sine = _read(path.with_name(path.name.replace("run", "sine")))
            errors = sine.pv[0] + fit.model.response(sine.mv, sine.step) - sine.pv
            print(f"  It predicts its sine with an RMS error of {np.sqrt(np.mean(errors**2)) / np.ptp(sine.pv):.1%}.")


def wiring(folder: Path) -> None:
    for path in sorted(folder.glob("step/*_zone1.csv")):
        one, other = _read(path), _read(path.with_name(path.name.replace("zone1", "zone2")))
        # The first may begin with a row that the second lacks.
        mv, pv = (
            np.interp(np.arange(len(one)) * one.step, np.arange(len(other)) * other.step, line)
            for line in (other.mv, other.pv)
        )
        wired, swapped = [one, replace(one, pv=pv, mv=mv)], [replace(one, pv=pv), replace(one, mv=mv)]
        said = [all(Kind.SENSORS_SWAPPED in each.found for each in diagnose(pair)) for pair in (wired, swapped)]
        print(f"{path.stem.removesuffix('_zone1')}: called swapped as wired: {said[0]}; once exchanged: {said[1]}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for measure in (oscillations, models, wiring):
        measure(folder)


if __name__ == "__main__":
    main()
