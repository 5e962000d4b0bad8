from hmi.models.accounts import ApiToken, AuditEntry
from hmi.models.backups import BackupAttempt, BackupSchedule
from hmi.models.imports import SheetImport, SheetShape
from hmi.models.jobs import JobRun
from hmi.models.loads import Load, UnitLoad
from hmi.models.mqtt import Broker
from hmi.models.recipes import Part, Recipe, Snapshot, Version
from hmi.models.records import ChainLink, Shift
from hmi.models.site import Site
from hmi.models.trends import Download, TrendView

__all__ = [
    "ApiToken",
    "AuditEntry",
    "BackupAttempt",
    "BackupSchedule",
    "Broker",
    "ChainLink",
    "Download",
    "JobRun",
    "Load",
    "Part",
    "Recipe",
    "SheetImport",
    "SheetShape",
    "Shift",
    "Site",
    "Snapshot",
    "TrendView",
    "UnitLoad",
    "Version",
]
