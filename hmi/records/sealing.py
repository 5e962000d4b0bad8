"""Signing a run, which seals its record with the samples that it rests on."""

import hashlib
import json
from collections.abc import Iterator
from tempfile import TemporaryFile

from django.conf import settings
from django.contrib.auth import authenticate
from django.db import IntegrityError, transaction
from django.http import HttpRequest

from devices.errors import Refused
from devices.messages import Message
from historian.models import Judgement, Run, Seal, SealedSamples
from historian.runs import judging, sealed_samples
from historian.runs.outcome import Outcome
from historian.runs.pieces import ROWS
from historian.samples.reading import read_scans
from historian.samples.times import MINUTE, hours, now_ms
from hmi.accounts.audit import record_change, user_of
from hmi.records import chain, lots
from hmi.records.record import Meaning, RunRecord, Signature, record_of

_SIGNED_ALREADY = Message("This run has been signed already.")


def sign(request: HttpRequest, run: Run, password: str, meaning: Meaning, comment: str, seen: str = "") -> Seal:
    """`seen` is the verdict that the signer was shown. A wrong password counts as a failed login."""
    user = user_of(request)
    if authenticate(request, username=user.get_username(), password=password) != user:
        raise Refused(Message("The password is wrong."))
    lots.check_own(user, run.loops())
    outcome = _final_outcome(run, seen)
    if meaning is Meaning.RELEASED and outcome.verdict != "pass":
        raise Refused(Message("A lot that has not passed can be released only under concession."))
    if meaning in (Meaning.CONCESSION, Meaning.REJECTED) and not comment.strip():
        raise Refused(Message("Say why in the comment."))
    record = record_of(run, outcome, [code for code, _name in settings.LANGUAGES])
    names = {"username": user.get_username(), "full_name": user.get_full_name()}
    record.signature = Signature(time=now_ms(), meaning=meaning, comment=comment.strip(), **names)
    chain.extend()
    record.chain = str(chain.head() or "")
    seal = _seal(run, record)
    record_change(request, Message("Lot {lot}: signed", lot=run), "", f"{meaning.value}, {seal.digest}")
    chain.extend()
    return seal


def signature_of(seal: Seal) -> Signature:
    return Signature.model_validate(json.loads(seal.record)["signature"])


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def digest_of_samples(samples: SealedSamples) -> str:
    return digest_of(f"{samples.unit_id} {samples.start} {samples.end} ".encode() + bytes(samples.data))


def _final_outcome(run: Run, seen: str) -> Outcome:
    if Seal.objects.filter(run=run).exists():
        raise Refused(_SIGNED_ALREADY)
    if not (verdict := judging.verdict_of(run)):
        raise Refused(Message("A run can be signed once it has its verdict."))
    lots.confirm_matches()
    before = judging.outcome_of(run)
    outcome = judging.from_the_start(run)
    if before and sum(zone.samples for zone in outcome.zones) < sum(zone.samples for zone in before.zones):
        raise Refused(Message("The samples of this run are no longer kept, so it cannot be sealed."))
    judging.keep(run, outcome)
    run.refresh_from_db()
    if outcome.verdict != (seen or verdict):
        raise Refused(Message("Late samples have changed the verdict. Look at the run again before you sign."))
    return outcome


def _seal(run: Run, record: RunRecord) -> Seal:
    """The samples wait in a file, so that neither memory nor the transaction grows with the packing."""
    with TemporaryFile() as file:
        parts = []
        for samples in _samples(record.outcome):
            record.samples.append(digest_of_samples(samples))
            parts.append((samples.unit_id, samples.start, samples.end, file.write(samples.data)))
        file.seek(0)
        text = record.model_dump_json()
        assert record.signature
        try:
            with transaction.atomic():
                Judgement.objects.filter(run=run).update(
                    verdict=record.outcome.verdict, outcome=record.outcome.model_dump_json()
                )
                seal = Seal.objects.create(
                    run=run, username=record.signature.username, record=text, digest=digest_of(text.encode())
                )
                for unit_id, start, end, size in parts:
                    seal.samples.create(unit_id=unit_id, start=start, end=end, data=file.read(size))
        except IntegrityError:
            raise Refused(_SIGNED_ALREADY) from None
    return seal


def _samples(outcome: Outcome) -> Iterator[SealedSamples]:
    """With the scans on either side, which say how long the first and the last stand for."""
    margin = MINUTE + outcome.allowance
    for unit_id in dict.fromkeys(zone.unit_id for zone in outcome.zones):
        channels = [zone.channel for zone in outcome.zones if zone.unit_id == unit_id]
        for start, end in hours(outcome.start - margin, min(now_ms(), outcome.end + margin)):
            if len(scans := read_scans(unit_id, channels, start, end, ROWS)):
                yield SealedSamples(unit_id=unit_id, start=start, end=end, data=sealed_samples.pack(scans))
