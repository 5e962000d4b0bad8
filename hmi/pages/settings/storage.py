from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from historian.models import Block, Loss, Retention
from historian.samples.retention import disk_use
from hmi.accounts.audit import record_change, user_of
from hmi.forms import ModelForm

_MOST_LISTED = 50


class RetentionForm(ModelForm[Retention]):
    class Meta:
        model = Retention
        fields = ["raw_days", "rollup_days"]


@require_http_methods(["GET", "POST"])
def storage(request: HttpRequest) -> HttpResponse:
    if request.method == "POST" and not user_of(request).has_perm("historian.change_retention"):
        raise PermissionDenied
    kept = Retention.load()
    form = RetentionForm(request.POST or None, instance=Retention.load())
    context = {"form": form, "kept": kept}
    if form.is_valid():
        wanted = form.instance
        shorter = wanted.raw_days < kept.raw_days or wanted.rollup_days < kept.rollup_days
        if not shorter or request.POST.get("confirmed") == str(wanted):
            record_change(request, "History retention", str(kept), str(form.save()))
            return redirect("storage")
        context["shorter"] = wanted
    damaged = Block.objects.filter(damaged=True).select_related("unit").defer("timeline").order_by("-hour")
    losses = Loss.objects.select_related("unit")
    found = {"disk": disk_use(), "damaged": damaged[:_MOST_LISTED], "losses": losses[:_MOST_LISTED]}
    return render(request, "settings/storage.html", context | found)
