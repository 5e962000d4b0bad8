from django.urls import path

from hmi.pages.trends import replay, trends

urlpatterns = [
    path("moment/", trends.moment),
    path("units/<int:unit_id>/replay/", replay.replay, name="replay"),
    path("units/<int:unit_id>/replay/frames/", replay.frames, name="replay-frames"),
    path("units/<int:unit_id>/channels/<int:number>/replay/", replay.around_a_zone, name="zone-replay"),
    path("machines/<int:machine_id>/replay/", replay.of_a_machine, name="machine-replay"),
    path("trend/limits/", trends.limits, name="trend-limits"),
    path("trend/", trends.trend, name="trend"),
    path("trend/views/", trends.save_view, name="save-view"),
    path("trend/views/<int:view_id>/delete/", trends.delete_view, name="delete-view"),
]
