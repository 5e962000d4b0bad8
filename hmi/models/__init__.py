from hmi.models.accounts import ApiToken, Change
from hmi.models.jobs import JobRun
from hmi.models.trends import Download, TrendView

__all__ = ["ApiToken", "Change", "Download", "JobRun", "TrendView"]
