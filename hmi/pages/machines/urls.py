from django.urls import path

from hmi.pages.machines import actions, machine, overview, setup

urlpatterns = [
    path("", overview.overview, name="overview"),
    path("machines/<int:machine_id>/", machine.machine, name="machine"),
    path("machines/<int:machine_id>/lately/", machine.lately, name="machine-lately"),
    path("machines/<int:machine_id>/programs/", machine.programs, name="machine-programs"),
    path("machines/<int:machine_id>/actions/<str:action>/", actions.dialog, name="machine-action"),
    path("machines/actions/<int:load_id>/", actions.outcome, name="action-outcome"),
    path("settings/machines/", setup.machines, name="machines"),
    path("settings/machines/new/", setup.edit, name="add-machine"),
    path("settings/machines/<int:machine_id>/", setup.edit, name="machine-setup"),
    path("settings/machines/<int:machine_id>/remove/", setup.remove, name="remove-machine"),
]
