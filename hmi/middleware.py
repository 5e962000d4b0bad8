"""Middleware: security headers, the site's time zone and language, and the login check."""

from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.http import HttpRequest, HttpResponse
from django.shortcuts import resolve_url
from django.utils import timezone, translation
from django.utils.cache import add_never_cache_headers
from django.utils.deprecation import MiddlewareMixin
from django_htmx.http import HttpResponseClientRedirect

from hmi.models import Site

_POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
# Plotly adds an empty style element, whose hash this is, and then gives it rules one by one.
_PAGE_STYLES = "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_API_DOCS = "/api/v1/docs"
_WITHOUT_A_DATABASE = ("/healthz", "/words.js")


class PageHeaders(MiddlewareMixin):
    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        styles = "style-src 'self' 'unsafe-inline'" if request.path == _API_DOCS else _PAGE_STYLES
        response["Content-Security-Policy"] = f"{_POLICY}; {styles}"
        # The back button must not bring up old values as if they were current.
        add_never_cache_headers(response)
        return response


class SiteSettings(MiddlewareMixin):
    """Activates the plant's time zone and the reader's language.

    That is their own choice, or else the site's or their browser's.
    """

    def process_request(self, request: Any) -> None:
        site = request.site = Site() if request.path in _WITHOUT_A_DATABASE else Site.load()
        timezone.activate(site.time_zone or settings.TIME_ZONE)
        if request.headers.get("Authorization"):
            language = settings.LANGUAGE_CODE  # programs compare what they are told
        elif request.path == "/words.js":
            language = request.GET.get("language") if request.GET.get("language") in dict(settings.LANGUAGES) else "en"
        elif site.language and settings.LANGUAGE_COOKIE_NAME not in request.COOKIES:
            language = site.language
        else:
            language = translation.get_language_from_request(request)
        translation.activate(language)


def in_one_thread(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Keeps the whole chain of middleware in one thread.

    It cannot run asynchronously, so neither do those outside it. Each would otherwise change threads twice.
    """
    return lambda request: get_response(request)


class LoginRequired(LoginRequiredMiddleware):
    def handle_no_permission(self, request: HttpRequest, view_func: Any) -> Any:
        if getattr(request, "htmx", False):
            # A plain redirect would put the login page inside the fragment that was asked for.
            return HttpResponseClientRedirect(resolve_url("login"))
        return super().handle_no_permission(request, view_func)
