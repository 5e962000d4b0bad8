from django.urls import path

from hmi.pages.trends import replay, trends

urlpatterns = [
    path("units/<int:unit_id>/replay/", replay.replay, name="replay"),
    path("units/<int:unit_id>/replay/frames/", replay.frames, name="replay-frames"),
    path("trend/", trends.trend, name="trend"),
    path("trend/views/", trends.save_view, name="save-view"),
    path("trend/views/<int:view_id>/delete/", trends.delete_view, name="delete-view"),
]
