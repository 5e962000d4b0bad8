"""What the OpenAPI document says beyond what each route declares."""

from enum import Enum
from typing import Annotated, Any

from ninja import NinjaAPI
from ninja.openapi.schema import OpenAPISchema
from pydantic import WithJsonSchema

from devices.models import Command, UnitJob
from historian.models.alarm_states import State

_ANY_ROUTE = {
    400: "The request cannot be read.",
    401: "No login.",
    403: "Not the role, or a session without its CSRF token.",
    413: "The request is too large.",
    422: "Refused, with the cause.",
    429: "Too many requests.",
    503: "The database is away.",
}
_PROBLEM = {"application/json": {"schema": {"$ref": "#/components/schemas/Problem"}}}

A_FILE: dict[str, Any] = {"responses": {200: {"description": "The file.", "content": {"*/*": {}}}}}


def _in_place(choices: type[Enum]) -> WithJsonSchema:
    """Spells an enum out where it is used, instead of by reference.

    The document names a type by its class alone, and these three have one name.
    """
    return WithJsonSchema({"type": "string", "enum": [choice.value for choice in choices]})


AlarmState = Annotated[State, _in_place(State)]
CommandState = Annotated[Command.State, _in_place(Command.State)]
UnitJobState = Annotated[UnitJob.State, _in_place(UnitJob.State)]


class Api(NinjaAPI):
    def get_openapi_schema(self, **arguments: Any) -> OpenAPISchema:
        document = super().get_openapi_schema(**arguments)
        for operation in (operation for path in document["paths"].values() for operation in path.values()):
            for status, meaning in _ANY_ROUTE.items():
                operation["responses"].setdefault(status, {"description": meaning, "content": _PROBLEM})
        return document
