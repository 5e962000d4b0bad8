"""API tokens: making them, and finding their users."""

import hashlib
import secrets

from django.contrib.auth.models import User

from hmi.models import ApiToken


def issue_token(user: User, name: str = "") -> str:
    token = f"ondo_{secrets.token_urlsafe(32)}"
    ApiToken.objects.create(user=user, name=name, digest=_digest(token))
    return token


def user_of_token(token: str) -> User | None:
    return User.objects.filter(api_tokens__digest=_digest(token), is_active=True).first()


def _digest(token: str) -> str:
    # A fast hash is enough: a token is 256 random bits, not something a person chose.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
