"""What people do about findings. Each is put on the audit trail."""

from django.db import transaction
from django.http import HttpRequest

from devices.commands.rights import check_own_machines
from devices.messages import Message
from devices.models import Channel, Unit
from devices.zones import memberships
from historian.health import findings
from historian.models import Finding
from hmi.accounts.audit import record_change, user_of

PERMISSION = "historian.dismiss_finding"


@transaction.atomic
def dismiss(request: HttpRequest, finding: Finding, reason: str) -> None:
    check_is_theirs(request, finding.unit, finding.channel)
    findings.dismiss(finding, reason, user_of(request).get_username())
    record_change(request, _subject(finding), "", finding.reason)


@transaction.atomic
def bring_back(request: HttpRequest, finding: Finding) -> None:
    check_is_theirs(request, finding.unit, finding.channel)
    before = finding.reason
    findings.bring_back(finding)
    record_change(request, _subject(finding), before, finding.reason)


@transaction.atomic
def mark_replaced(request: HttpRequest, zone: Channel, what: str) -> None:
    check_is_theirs(request, zone.unit, zone.number)
    replacement = findings.mark_replaced(zone, what, user_of(request).get_username())
    record_change(request, Message("Replaced on {unit} {zone}", unit=zone.unit, zone=zone.label), "", replacement)


def check_is_theirs(request: HttpRequest, unit: Unit, channel: int) -> None:
    if member := memberships([unit.pk]).get((unit.pk, channel)):
        check_own_machines(user_of(request).pk, {member.machine_id: member.machine})


def _subject(finding: Finding) -> Message:
    return Message(
        "Dismissal on {unit} {channel}: {finding}", unit=finding.unit, channel=finding.channel, finding=finding.label
    )
