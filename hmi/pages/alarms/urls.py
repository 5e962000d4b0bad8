from django.urls import path

from hmi.pages.alarms import current, review, routes, setup

urlpatterns = [
    path("history/values/<int:job_id>/", review.values_written, name="values-written"),
    path("", current.alarm_list, name="alarms"),
    path("acknowledge/", current.acknowledge, name="acknowledge"),
    path("<int:alarm_id>/shelve/", current.shelve, name="shelve"),
    path("<int:alarm_id>/put-back/", current.put_back, name="put-back"),
    path("history/", review.history, name="alarm-history"),
    path("performance/", review.performance, name="alarm-performance"),
    path("setup/", setup.setup, name="alarm-setup"),
    path("routes/", routes.routes, name="routes"),
    path("routes/new/", routes.edit, name="new-route"),
    path("routes/<int:route_id>/", routes.edit, name="edit-route"),
    path("routes/<int:route_id>/test/", routes.test, name="test-route"),
    path("routes/<int:route_id>/delete/", routes.delete, name="delete-route"),
]
