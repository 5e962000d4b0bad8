from django.urls import path

from hmi.pages.plc import views

urlpatterns = [
    path("units/<int:unit_id>/plc/", views.plc, name="plc"),
    path("units/<int:unit_id>/plc/read/", views.read, name="read-plc-environment"),
]
