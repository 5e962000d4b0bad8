from historian.models.alarms import Alarm, AlarmCursor, AlarmEvent
from historian.models.notifications import Notification, NotificationRoute, PendingNotification
from historian.models.runs import Run
from historian.models.samples import Block, Chunk, JournalEntry, Loss, Retention, Rollup, StoredShape

__all__ = [
    "Alarm",
    "AlarmCursor",
    "AlarmEvent",
    "Block",
    "Chunk",
    "JournalEntry",
    "Loss",
    "Notification",
    "NotificationRoute",
    "PendingNotification",
    "Retention",
    "Rollup",
    "Run",
    "StoredShape",
]
