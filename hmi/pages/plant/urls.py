from django.urls import path

from hmi.pages.plant import autotuning, faceplate, many_zones, parameters, search, signals, unit, writes

urlpatterns = [
    path("units/<int:unit_id>/", unit.unit, name="unit"),
    path("units/<int:unit_id>/channels/<int:number>/", faceplate.faceplate, name="faceplate"),
    path("units/<int:unit_id>/channels/<int:number>/controls/", faceplate.controls, name="controls"),
    path("units/<int:unit_id>/channels/<int:number>/band/", faceplate.band, name="band"),
    path("units/<int:unit_id>/channels/<int:number>/name/", faceplate.name, name="channel-name"),
    path("units/<int:unit_id>/write/<str:key>/", writes.dialog, name="write"),
    path("units/<int:unit_id>/signals/", signals.signals, name="signals"),
    path("units/<int:unit_id>/parameters/", parameters.parameters, name="parameters"),
    path("parameters/<int:bulk_read_id>/", parameters.reading, name="parameter-reading"),
    path("units/<int:unit_id>/channels/<int:number>/autotuning/", autotuning.autotuning, name="autotuning"),
    path("zones/<str:action>/", many_zones.many_zones, name="many-zones"),
    path("search/", search.loops, name="search"),
    path("commands/<int:command_id>/", writes.outcome, name="outcome"),
]
