"""Loop health on simulated machines: what it finds, what it finds falsely, and whether its advice is safe."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.plants import FAULTS, FAULTY, HOUR, STEP, ZONES, Plant
from historian.diagnosis.checks import diagnose
from historian.diagnosis.kinds import Kind
from historian.diagnosis.model import best_fit
from historian.diagnosis.tuning import advise

_HEALTHY_HOURS = 34
# The output of an unstable loop swings from one limit to the other.
_CALM_OUTPUT = 30


def healthy_findings(plant: Plant, hours: int) -> list[str]:
    """Each that is new for its zone."""
    seen = {(n, kind) for each in plant.analyse(hours) for n, zone in enumerate(each) for kind in zone.found}
    return [kind for _, kind in seen]


def findings_after(plant: Plant, kind: Kind) -> set[Kind]:
    inject, hours = FAULTS[kind]
    inject(plant)
    found: set[Kind] = set()
    for diagnoses in plant.analyse(hours):
        if kind in (found := found | set(diagnoses[FAULTY].found)):
            break
    return found


def try_advice(plant: Plant) -> list[bool]:
    """For each zone that gets advice from the machine's first heat-up, whether it then settles after a step."""
    plant.time, plant.stops_at_night = 23 * HOUR, True
    plant.run(1)
    plant.is_busy, plant.shift = False, 0
    plant.run(2)
    fits = [best_fit(record) for record in plant.records(3)]
    advised = {n: pid for n, fit in enumerate(fits) if fit and (pid := advise(fit))}
    for n, pid in advised.items():
        plant.tunings[n] = replace(plant.tunings[n], band=pid.p, integral=pid.i, derivative=pid.d)
    plant.shift = 15
    plant.run(3)
    swings = np.ptp(plant.samples[-HOUR // STEP :, :, 2], axis=0)
    diagnoses = diagnose([record.part(slice(HOUR // STEP, None)) for record in plant.records(3)])
    return [bool(swings[n] < _CALM_OUTPUT) and Kind.OSCILLATION not in diagnoses[n].found for n in advised]


def trial(seed: int) -> Counter[str]:
    plant = Plant.seeded(seed)
    counts = Counter(f"false {kind}" for kind in healthy_findings(plant, _HEALTHY_HOURS))
    # It goes back to its usual product, and runs on.
    plant.is_busy, plant.shift = False, 0
    list(plant.analyse(4))
    for kind in FAULTS:
        if kind is not Kind.ELEMENT_LOST or plant.has_ct:
            found = findings_after(plant.copy(), kind)
            counts.update(
                [f"tried {kind}", *([f"found {kind}"] if kind in found else [f"{kind} missed in {seed}: {found}"])]
            )
    stable = try_advice(Plant.seeded(seed))
    return counts + Counter(advised=len(stable), stable=sum(stable))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--misses", action="store_true", help="List each fault that was not found.")
    given = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        counts = sum(pool.map(trial, range(given.first_seed, given.first_seed + given.plants)), Counter[str]())
    for kind in FAULTS:
        print(f"{kind:22} found in {counts[f'found {kind}']} of {counts[f'tried {kind}']}")
    false = {name: count for name, count in counts.items() if name.startswith("false")}
    print(
        f"{sum(false.values())} findings in {given.plants * ZONES * _HEALTHY_HOURS / 24:.0f} healthy zone-days", false
    )
    print(f"Advice for {counts['advised']} of {given.plants * ZONES} zones; {counts['stable']} then settled.")
    if given.misses:
        print(*sorted(name for name in counts if " missed " in name), sep="\n")


if __name__ == "__main__":
    main()
