from django.urls import path

from hmi.pages.health import energy, findings, tuning, zone

_ZONE = "health/units/<int:unit_id>/channels/<int:number>/"

urlpatterns = [
    path("health/", findings.findings, name="health"),
    path("health/calendar/", findings.calendar, name="health-calendar"),
    path("health/energy/", energy.of_a_machine, name="energy"),
    path("health/findings/<int:finding_id>/dismiss/", findings.dismiss, name="dismiss-finding"),
    path("health/findings/<int:finding_id>/bring-back/", findings.bring_back, name="bring-back-finding"),
    path("health/machines/<int:machine_id>/look/", findings.look, name="look-now"),
    path("health/heaters/", energy.state_heaters, name="state-heaters"),
    path("health/runs/<int:run_id>/energy/", energy.of_a_lot, name="run-energy"),
    path(_ZONE, zone.zone, name="zone-health"),
    path(_ZONE + "replaced/", zone.mark_replaced, name="mark-replaced"),
    path(_ZONE + "tuning/", tuning.tuning, name="tuning-advice"),
    path(_ZONE + "tuning/apply/", tuning.apply, name="apply-advice"),
]
