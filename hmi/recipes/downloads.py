"""A recipe as a file to download."""

from django.http import HttpRequest, StreamingHttpResponse

from historian.exports.sheets import Format
from hmi.models import Part
from hmi.recipes.library import export_file
from hmi.web.downloads import stream


def recipe_file(request: HttpRequest, part: Part, form: str) -> StreamingHttpResponse:
    name = f"{part.version} {part.unit}"
    if form == "json":
        return stream(request, export_file(part, None), "application/json", f"{name}.json")
    return stream(request, export_file(part, Format(form)), Format(form).media_type, f"{name}.{Format(form).suffix}")
