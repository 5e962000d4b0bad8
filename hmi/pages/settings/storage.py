"""Disk use, how long history is kept, and the daily backup."""

import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from devices.messages import Message
from historian.models import Block, Loss, Retention
from historian.samples.retention import disk_use, trust_the_clock, untrusted_jump
from hmi.accounts.audit import record_change, user_of
from hmi.backups import automatic
from hmi.fields import TimeOfDayField, WholeDaysField
from hmi.forms import ModelForm
from hmi.models import BackupAttempt, BackupSchedule

_MOST_LISTED = 50


class RetentionForm(ModelForm[Retention]):
    class Meta:
        model = Retention
        fields = ["raw_days", "rollup_days"]
        field_classes = {"raw_days": WholeDaysField, "rollup_days": WholeDaysField}


class BackupScheduleForm(ModelForm[BackupSchedule]):
    class Meta:
        model = BackupSchedule
        fields = ["enabled", "folder", "time_of_day", "keep"]
        field_classes = {"time_of_day": TimeOfDayField}
        widgets = {"time_of_day": forms.TimeInput({"type": "time"}, "%H:%M")}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["keep"].widget.attrs["min"] = 1

    def clean_folder(self) -> str:
        # Windows' "Copy as path" adds the quotation marks.
        folder: str = self.cleaned_data["folder"].strip('"')
        if self.cleaned_data.get("enabled"):
            if not folder:
                raise forms.ValidationError(_("Choose a folder."))
            # In plant mode the folder may be on a worker's computer, and the first backup tells.
            if not settings.REDIS_URL:
                _check_writable(Path(folder))
        return folder


def _check_writable(folder: Path) -> None:
    if not folder.is_absolute():
        raise forms.ValidationError(_("Give the folder's full path."))
    trial = folder / f"ondo-{secrets.token_hex(4)}.partial"
    try:
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        if not os.path.lexists(folder):
            raise forms.ValidationError(_("There is no such folder on the server. Make it first.")) from None
        raise forms.ValidationError(_("Ondo cannot write to that folder: %s.") % error.strerror) from None


def _shares_the_databases_disk(folder: str) -> bool:
    with suppress(OSError):
        return not settings.DATABASE_URL and Path(folder).stat().st_dev == settings.DATA_FOLDER.stat().st_dev
    return False


@require_http_methods(["GET", "POST"])
def storage(request: HttpRequest) -> HttpResponse:
    if request.method == "POST" and not user_of(request).has_perm("historian.change_retention"):
        raise PermissionDenied
    kept = Retention.load()
    form = RetentionForm(request.POST or None, instance=Retention.load())
    if not form.is_valid():
        return _page(request, form=form)
    wanted = form.instance
    shorter = wanted.raw_days < kept.raw_days or wanted.rollup_days < kept.rollup_days
    if shorter and request.POST.get("confirmed") != str(wanted):
        return _page(request, form=form, shorter=wanted)
    record_change(request, Message("History retention"), str(kept), str(form.save()))
    return redirect("storage")


@require_POST
@permission_required("historian.change_retention", raise_exception=True)
def trust_clock(request: HttpRequest) -> HttpResponse:
    if days := untrusted_jump():
        trust_the_clock()
        record_change(request, Message("History retention: jump of the clock"), "", f"{days:+} days, accepted")
    return redirect("storage")


@require_POST
@permission_required("hmi.change_backupschedule", raise_exception=True)
def schedule_backups(request: HttpRequest) -> HttpResponse:
    before = BackupSchedule.load()
    form = BackupScheduleForm(request.POST, instance=BackupSchedule.load())
    if not form.is_valid():
        return _page(request, backup_form=form)
    schedule = form.instance
    # A new folder is tried at once, while the admin is still looking.
    moved = not before.enabled or schedule.folder != before.folder
    schedule.wanted_now = schedule.enabled and (moved or schedule.wanted_now or "now" in request.POST)
    record_change(request, Message("Automatic backups"), str(before), str(form.save()))
    messages.success(request, _("Saved."))
    if schedule.enabled and _shares_the_databases_disk(schedule.folder):
        messages.warning(request, _("That folder is on the same disk as the database, and would be lost with it."))
    return redirect("storage")


@require_safe
def backup_status(request: HttpRequest) -> HttpResponse:
    return render(request, "settings/_backup_status.html", _backup_status())


def _backup_status() -> dict[str, Any]:
    return {
        "schedule": BackupSchedule.load(),
        "last_attempt": BackupAttempt.objects.first(),
        "last_good": BackupAttempt.objects.filter(state=BackupAttempt.State.GOOD).first(),
        "overdue": automatic.is_overdue(),
    }


def _page(request: HttpRequest, **given: object) -> HttpResponse:
    damaged = Block.objects.filter(damaged=True).select_related("unit").defer("timeline").order_by("-hour")
    context = {
        "form": RetentionForm(instance=Retention.load()),
        "backup_form": BackupScheduleForm(instance=BackupSchedule.load()),
        "disk": disk_use(),
        "clock_jump": untrusted_jump(),
        "damaged": damaged[:_MOST_LISTED],
        "losses": Loss.objects.select_related("unit")[:_MOST_LISTED],
    }
    return render(request, "settings/storage.html", context | _backup_status() | given)
