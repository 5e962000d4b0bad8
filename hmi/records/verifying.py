"""Finding the first thing that was altered in a sealed run, or in the audit trail. It speaks English, for the CLI."""

import numpy as np
from django.db.models import Min
from pydantic import ValidationError

from devices.errors import Refused
from historian.models import Block, Judgement, Seal, SealedSamples
from historian.runs import sealed_samples
from historian.runs.pieces import ROWS
from historian.samples.reading import read_scans
from historian.samples.scans import Scans
from historian.samples.times import DAY, HOUR, from_ms, now_ms
from hmi.models import ChainLink
from hmi.records import chain
from hmi.records.record import RunFacts, RunRecord
from hmi.records.sealing import digest_of, digest_of_samples

_NAMES = {"command": "Write", "change": "Change", "note": "Note", "calibration": "Calibration", "seal": "Seal"}


def alteration_in_the_trail() -> str | None:
    if (found := chain.first_alteration()) is None:
        return None
    link, row = found.link, found.row or {}
    name = f"{_NAMES.get(link.kind, link.kind)} {link.row}"
    if found.is_a_missing_link:
        return f"The link before {name.lower()} has been taken out of the audit trail's chain."
    if not row:
        return f"{name} has been deleted from the audit trail."
    shown = ("created_at", "username", "unit_name", "item", "channel", "value", "subject", "text", "run_id")
    facts = ", ".join(f"{field} {str(row[field])[:60]!r}" for field in shown if row.get(field) is not None)
    return f"{name} of the audit trail has been altered, or its link has. It now has {facts}."


def alteration_in(seal: Seal) -> str | None:
    if digest_of(seal.record.encode()) != seal.digest:
        return "its sealed record does not have its digest"
    try:
        record = RunRecord.model_validate_json(seal.record)
        facts = RunFacts.of(seal.run)
    except (ValidationError, Refused):
        return "its record cannot be read"
    for name in RunFacts.model_fields:
        if getattr(facts, name) != getattr(record.run, name):
            return f"its {name} has been altered, and was {getattr(record.run, name)!r}"
    kept = Judgement.objects.filter(run=seal.run, verdict=record.outcome.verdict).first()
    if kept is None or f'"outcome":{kept.outcome},' not in seal.record:
        return f"its verdict or figures have been altered. It was signed as {record.outcome.verdict.value}"
    if record.chain and not ChainLink.objects.filter(digest=record.chain).exists():
        return "the audit trail is not the one that it was signed with"
    return _alteration_in_samples(seal, record)


def _alteration_in_samples(seal: Seal, record: RunRecord) -> str | None:
    ids = list(seal.samples.values_list("pk", flat=True))
    if len(ids) != len(record.samples):
        return f"it has {len(ids)} parts of sealed samples, and was signed with {len(record.samples)}"
    for pk, digest in zip(ids, record.samples, strict=True):
        samples = SealedSamples.objects.get(pk=pk)
        if digest_of_samples(samples) != digest:
            return (
                f"its sealed samples of {samples.unit} from {from_ms(samples.start):%Y-%m-%d %H:%M} have been altered"
            )
        if difference := _difference_from_history(samples):
            return difference
    return None


def _difference_from_history(samples: SealedSamples) -> str | None:
    """History may have been pruned since, or have gained late scans. Neither is an alteration."""
    sealed = sealed_samples.unpack(bytes(samples.data))
    stored = read_scans(samples.unit_id, sealed.channels, samples.start, samples.end, ROWS)
    if not len(stored) and _may_have_been_pruned(samples):
        return None
    if (index := _first_missing(sealed, stored)) is None:
        return None
    moment = from_ms(int(sealed.times[index]))
    return f"the history of {samples.unit} at {moment:%Y-%m-%d %H:%M:%S} is no longer what was sealed"


def _may_have_been_pruned(samples: SealedSamples) -> bool:
    blocks = Block.objects.filter(unit=samples.unit_id, hour=samples.start // HOUR)
    oldest = Block.objects.filter(unit=samples.unit_id).aggregate(hour=Min("hour"))["hour"]
    is_before_all = oldest is None or samples.start // HOUR < oldest
    return blocks.filter(raw_bytes=0).exists() or (is_before_all and samples.end < now_ms() - DAY)


def _first_missing(sealed: Scans, stored: Scans) -> int | None:
    def keys(scans: Scans) -> list[bytes]:
        return [
            scan.tobytes()
            for scan in np.vstack(
                [scans.times, scans.counts.reshape(len(sealed.channels) * len(sealed.rows), -1)]
            ).T.copy()
        ]

    present = set(keys(stored)) if len(stored) else set()
    return next((index for index, key in enumerate(keys(sealed)) if key not in present), None)
