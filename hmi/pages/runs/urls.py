from django.urls import path

from hmi.pages.runs import runs

urlpatterns = [
    path("recipes/runs/", runs.runs, name="runs"),
    path("recipes/runs/start/", runs.start, name="start-run"),
    path("recipes/runs/<int:run_id>/", runs.report, name="run"),
    path("recipes/runs/<int:run_id>/end/", runs.end, name="end-run"),
]
