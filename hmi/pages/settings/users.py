"""People, their roles and their API tokens."""

from collections.abc import Iterable

from django import forms
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.decorators import permission_required
from django.contrib.auth.forms import PasswordChangeForm
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.messages import Message
from devices.models import Machine, validate_label
from hmi.accounts import people
from hmi.accounts.audit import record_change, user_of
from hmi.accounts.roles import ROLE_NAMES, roles_of
from hmi.models import ApiToken
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import page_of

_ADMIN = "auth.change_user"
_MOST_TOKENS = 50


class UserForm(forms.Form):
    username = forms.CharField(label=_("Name"), max_length=150)
    password = forms.CharField(
        label=_("Password"),
        max_length=200,
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text=_("At least 8 characters. For an existing user, leave it empty to keep theirs."),
    )
    roles = forms.MultipleChoiceField(
        label=_("Roles"), choices=list(ROLE_NAMES.items()), widget=forms.CheckboxSelectMultiple
    )
    machines = forms.ModelMultipleChoiceField(
        Machine.objects.none(),
        label=_("May write only to"),
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text=_("With none ticked, they may write to every machine that their roles allow."),
    )
    active = forms.BooleanField(label=_("May log in"), required=False, initial=True)


class TokenForm(forms.Form):
    verb = _("Make a token")
    advice = _("A program with the token can do all that its user can.")

    name = forms.CharField(label=_("What it is for"), max_length=100, validators=[validate_label])


@require_safe
@permission_required(_ADMIN, raise_exception=True)
def users(request: HttpRequest) -> HttpResponse:
    page = page_of(
        request, User.objects.order_by("username").prefetch_related("groups", "api_tokens", "writable_machines")
    )
    return render(request, "settings/users.html", {"page": page, "rows": [(user, _role_names(user)) for user in page]})


@require_http_methods(["GET", "POST"])
@permission_required(_ADMIN, raise_exception=True)
def edit(request: HttpRequest, user_id: int | None = None) -> HttpResponse:
    """Adds or changes a user. Saving also ends their lock-out after failed logins."""
    user = None if user_id is None else get_object_or_404(User, pk=user_id)
    initial = {"username": user.username, "roles": roles_of(user), "active": user.is_active} if user else {}
    own = user.writable_machines.all() if user else Machine.objects.none()
    form = UserForm(request.POST or None, initial={**initial, "machines": own})
    offered = Machine.objects.filter(Q(pk__in=Machine.objects.with_zones()) | Q(pk__in=own))
    form.fields["machines"].queryset = offered  # type: ignore[attr-defined]
    form.fields["username"].disabled = bool(user)
    form.fields["password"].required = not user

    def act(form: UserForm) -> HttpResponse:
        try:
            _save(request, user, **form.cleaned_data)
        except forms.ValidationError as mistake:
            raise forms.ValidationError(mistake.messages) from None
        return HttpResponseClientRefresh()

    return ask(request, form, user or _("Add a user"), act)


@require_http_methods(["GET", "POST"])
def account(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    form = PasswordChangeForm(user, request.POST or None)
    form.fields["new_password1"].help_text = form.fields["new_password2"].help_text = ""
    if not form.is_valid():
        return render(request, "settings/account.html", {"form": form, "roles": _role_names(user)})
    people.change_password(user, form.cleaned_data["new_password1"], request)
    update_session_auth_hash(request, user)
    messages.success(request, _("Saved."))
    return redirect("account")


@require_http_methods(["GET", "POST"])
@permission_required(_ADMIN, raise_exception=True)
def new_token(request: HttpRequest, user_id: int) -> HttpResponse:
    user = get_object_or_404(User, pk=user_id)

    def act(form: TokenForm) -> HttpResponse:
        if user.api_tokens.count() >= _MOST_TOKENS:
            raise forms.ValidationError(_("A user can have %d tokens. Revoke one first.") % _MOST_TOKENS)
        return render(
            request, "dialogs/token.html", {"token": people.add_token(user, form.cleaned_data["name"], request)}
        )

    return ask(request, TokenForm(request.POST or None), _("API token for %s") % user, act)


@require_POST
def revoke_token(request: HttpRequest, token_id: int) -> HttpResponse:
    token = get_object_or_404(ApiToken, pk=token_id)
    user = user_of(request)
    if token.user_id != user.pk and not user.has_perm(_ADMIN):
        raise PermissionDenied
    record_change(request, Message("User {user}: API token", user=token.user), token.name, "revoked")
    token.delete()
    return HttpResponseClientRefresh()


@transaction.atomic
def _save(
    request: HttpRequest,
    user: User | None,
    username: str,
    password: str,
    roles: list[str],
    machines: Iterable[Machine],
    active: bool,
) -> None:
    if user is None:
        user = people.add_user(username, password, roles, request)
    elif user == user_of(request) and not (active and "admin" in roles):
        raise forms.ValidationError(_("You cannot take away your own access. Another admin can."))
    else:
        people.change_roles(user, roles, request)
        if password:
            people.change_password(user, password, request)
            update_session_auth_hash(request, user)
    people.limit_to_machines(user, machines, request)
    people.change_activity(user, active=active, by=request)
    people.unlock(user, request)


def _role_names(user: User) -> list[object]:
    return [ROLE_NAMES[role] for role in roles_of(user)]
