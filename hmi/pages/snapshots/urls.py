from django.urls import path

from hmi.pages.snapshots import snapshots

urlpatterns = [
    path("recipes/snapshots/", snapshots.snapshots, name="snapshots"),
    path("recipes/snapshots/take/", snapshots.take, name="take-snapshot"),
    path("recipes/snapshots/import/", snapshots.import_file, name="import-snapshot"),
    path("recipes/snapshots/compare/", snapshots.compare, name="compare-snapshots"),
    path("recipes/snapshots/<int:snapshot_id>/restore/", snapshots.restore, name="restore-snapshot"),
    path("recipes/snapshots/<int:snapshot_id>/delete/", snapshots.delete, name="delete-snapshot"),
]
