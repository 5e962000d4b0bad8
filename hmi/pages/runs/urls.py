from django.urls import path

from hmi.pages.runs import calibrations, notes, report, runs, shifts

urlpatterns = [
    path("recipes/runs/", runs.runs, name="runs"),
    path("recipes/runs/start/", runs.start, name="start-run"),
    path("machines/<int:machine_id>/lot/", runs.start_on_a_machine, name="start-lot"),
    path("recipes/runs/<int:run_id>/end/", runs.end, name="end-run"),
    path("recipes/runs/<int:run_id>/", report.report, name="run"),
    path("recipes/runs/<int:run_id>/progress/", report.progress, name="run-progress"),
    path("recipes/runs/<int:run_id>/sign/", report.sign, name="sign-run"),
    path("recipes/runs/<int:run_id>/mark/", report.mark, name="mark-run"),
    path("recipes/runs/<int:run_id>/compare/", report.compare, name="compare-runs"),
    path("notes/new/", notes.write, name="write-note"),
    path("notes/<int:note_id>/add/", notes.add_to, name="add-to-note"),
    path("machines/<int:machine_id>/calibration/", calibrations.of_a_machine, name="calibrations"),
    path("units/<int:unit_id>/channels/<int:number>/calibration/", calibrations.record, name="record-calibration"),
    path("alarms/shift/", shifts.report, name="shift-report"),
    path("settings/shifts/", shifts.settings, name="shifts"),
    path("settings/shifts/new/", shifts.edit, name="add-shift"),
    path("settings/shifts/<int:shift_id>/", shifts.edit, name="edit-shift"),
    path("settings/shifts/<int:shift_id>/delete/", shifts.delete, name="delete-shift"),
]
