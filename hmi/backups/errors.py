"""The ways in which a backup, restore or upgrade is refused."""

from devices.errors import Refused


class BackupError(Refused):
    """A backup, restore or upgrade that was not made. The site is as it was."""


class BadBackup(BackupError):
    """The file is not a whole backup that this release can read."""


def damaged(cause: str) -> BadBackup:
    return BadBackup(f"The backup is damaged: {cause}.")
