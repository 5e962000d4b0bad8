from historian.models.alarms import Alarm, AlarmCursor, AlarmEvent
from historian.models.forwarding import Forwarding
from historian.models.health import Analysis, Finding, Heater, MachineDay, Replacement
from historian.models.notes import Calibration, Note
from historian.models.notifications import Notification, NotificationRoute, PendingNotification
from historian.models.runs import GoodRun, Judgement, Run, Seal, SealedSamples, Verdict
from historian.models.samples import Block, Bundle, Chunk, JournalEntry, Loss, Retention, Rollup, StoredShape

__all__ = [
    "Alarm",
    "AlarmCursor",
    "AlarmEvent",
    "Analysis",
    "Block",
    "Bundle",
    "Calibration",
    "Chunk",
    "Finding",
    "Forwarding",
    "GoodRun",
    "Heater",
    "JournalEntry",
    "Judgement",
    "Loss",
    "MachineDay",
    "Note",
    "Notification",
    "NotificationRoute",
    "PendingNotification",
    "Replacement",
    "Retention",
    "Rollup",
    "Run",
    "Seal",
    "SealedSamples",
    "StoredShape",
    "Verdict",
]
