from hmi.models.accounts import ApiToken, Change

__all__ = ["ApiToken", "Change"]
