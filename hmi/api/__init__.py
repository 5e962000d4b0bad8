"""The REST API. Its routes are public, and are described in docs/api.md."""

import json
from decimal import Decimal
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from ninja import errors
from ninja.parser import Parser
from ninja.security import HttpBearer, SessionAuth

from devices.commands.rights import Forbidden
from devices.errors import Refused
from devices.translation import translate
from hmi.accounts.tokens import user_of_token
from hmi.api import alarms, areas, commands, health, history, loads, machines, notes, recipes, runs, snapshots, units
from hmi.api.specification import Api
from hmi.web.series_refs import NoSuchUnit

_MOST_CAUSES = 10


class TokenAuth(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> User | None:
        return user_of_token(token)


class BrowserAuth(SessionAuth):
    def __call__(self, request: HttpRequest) -> Any:
        # Someone who is not logged in is told so (401), not that a CSRF token is missing (403).
        return super().__call__(request) if request.user.is_authenticated else None


class ExactParser(Parser):
    """Parses JSON numbers as Decimals, so that a set value never passes through a float."""

    def parse_body(self, request: HttpRequest) -> Any:
        return json.loads(request.body, parse_float=Decimal)


api = Api(
    title="Ondo",
    version="1",
    urls_namespace="api",
    auth=[TokenAuth(), BrowserAuth()],
    parser=ExactParser(),
)
api.add_router("units", units.router, tags=["Units"])
api.add_router("machines", machines.router, tags=["Machines"])
api.add_router("commands", commands.router, tags=["Commands"])
api.add_router("alarms", alarms.router, tags=["Alarms"])
api.add_router("history", history.router, tags=["History"])
api.add_router("recipes", recipes.router, tags=["Recipes"])
api.add_router("loads", loads.router, tags=["Loads"])
api.add_router("", areas.router, tags=["Areas and programs"])
api.add_router("snapshots", snapshots.router, tags=["Snapshots"])
api.add_router("runs", runs.router, tags=["Runs"])
api.add_router("", health.router, tags=["Loop health and energy"])
api.add_router("", notes.router, tags=["Notes, calibrations and shifts"])


@api.exception_handler(ValidationError)
def _invalid(request: HttpRequest, mistake: ValidationError) -> HttpResponse:
    return api.create_response(request, {"detail": " ".join(mistake.messages)}, status=422)


@api.exception_handler(errors.ValidationError)
def _malformed(request: HttpRequest, mistake: errors.ValidationError) -> HttpResponse:
    causes = (f"{_field(error['loc'])}: {error['msg'].rstrip('.')}." for error in mistake.errors[:_MOST_CAUSES])
    return api.create_response(request, {"detail": " ".join(causes)}, status=422)


def _field(location: tuple[str | int, ...]) -> str:
    """Names a field by the location of its error.

    A location starts with the part of the request, and for a body goes on with the name of our own argument.
    """
    return ".".join(map(str, location[2 if location[0] == "body" else 1 :])) or "body"


@api.exception_handler(Refused)
def _refused(request: HttpRequest, refusal: Refused) -> HttpResponse:
    status = {NoSuchUnit: 404, Forbidden: 403}.get(type(refusal), 422)
    return api.create_response(request, {"detail": translate(refusal)}, status=status)


def api_urls() -> Any:
    """Returns the API's URLs, exempt from the login middleware.

    The API answers 401 itself, instead of sending a program to the login page.
    """
    urls: Any = api.urls
    for pattern in urls[0]:
        login_not_required(pattern.callback)
    return urls
