from historian.models.alarms import Alarm, AlarmCursor, AlarmEvent
from historian.models.notes import Calibration, Note
from historian.models.notifications import Notification, NotificationRoute, PendingNotification
from historian.models.runs import GoodRun, Judgement, Run, Seal, SealedSamples, Verdict
from historian.models.samples import Block, Chunk, JournalEntry, Loss, Retention, Rollup, StoredShape

__all__ = [
    "Alarm",
    "AlarmCursor",
    "AlarmEvent",
    "Block",
    "Calibration",
    "Chunk",
    "GoodRun",
    "JournalEntry",
    "Judgement",
    "Loss",
    "Note",
    "Notification",
    "NotificationRoute",
    "PendingNotification",
    "Retention",
    "Rollup",
    "Run",
    "Seal",
    "SealedSamples",
    "StoredShape",
    "Verdict",
]
