"""The REST API. Its routes are public, and are described in docs/api.md."""

import json
from decimal import Decimal
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from ninja import NinjaAPI
from ninja.parser import Parser
from ninja.security import HttpBearer, SessionAuth

from devices.errors import Refused
from hmi.accounts.tokens import user_of_token
from hmi.api import alarms, commands, history, units
from hmi.sources import NoSuchUnit


class TokenAuth(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> User | None:
        return user_of_token(token)


class BrowserAuth(SessionAuth):
    def __call__(self, request: HttpRequest) -> Any:
        # Someone who is not logged in is told so (401), not that a CSRF token is missing (403).
        return super().__call__(request) if request.user.is_authenticated else None


class ExactParser(Parser):
    """A set value never passes through a float."""

    def parse_body(self, request: HttpRequest) -> Any:
        return json.loads(request.body, parse_float=Decimal)


api = NinjaAPI(
    title="Ondo",
    version="1",
    urls_namespace="api",
    auth=[TokenAuth(), BrowserAuth()],
    parser=ExactParser(),
)
api.add_router("units", units.router, tags=["Units"])
api.add_router("commands", commands.router, tags=["Commands"])
api.add_router("alarms", alarms.router, tags=["Alarms"])
api.add_router("history", history.router, tags=["History"])


@api.exception_handler(Refused)
def _refused(request: HttpRequest, refusal: Refused) -> HttpResponse:
    return api.create_response(
        request, {"detail": str(refusal)}, status=404 if isinstance(refusal, NoSuchUnit) else 422
    )


def api_urls() -> Any:
    """The API answers 401 itself, instead of sending a program to the login page."""
    urls: Any = api.urls
    for pattern in urls[0]:
        login_not_required(pattern.callback)
    return urls
