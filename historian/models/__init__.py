from historian.models.alarms import Alarm, Entry, Watcher
from historian.models.notifications import Notice, Notification, Route
from historian.models.runs import Run
from historian.models.samples import Block, Chunk, JournalEntry, Loss, Retention, Rollup, StoredShape

__all__ = [
    "Alarm",
    "Block",
    "Chunk",
    "Entry",
    "JournalEntry",
    "Loss",
    "Notice",
    "Notification",
    "Retention",
    "Rollup",
    "Route",
    "Run",
    "StoredShape",
    "Watcher",
]
