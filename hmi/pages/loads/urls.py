from django.urls import path

from hmi.pages.loads import areas, loads

urlpatterns = [
    path("areas/<int:area>/comparison/", areas.comparison, name="area-comparison"),
    path("recipes/loads/", loads.loads, name="loads"),
    path("loads/<int:load_id>/", loads.load, name="load"),
    path("bulk-reads/<int:bulk_read_id>/", loads.bulk_read_progress, name="bulk-read-progress"),
]
