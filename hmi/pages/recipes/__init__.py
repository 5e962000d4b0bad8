from django.urls import path

from hmi.pages.loads import loads
from hmi.pages.recipes import areas, editor, library
from hmi.pages.runs import runs
from hmi.pages.snapshots import snapshots

urlpatterns = [
    path("recipes/", library.recipes, name="recipes"),
    path("recipes/import/", library.import_file, name="import-recipe"),
    path("recipes/capture/", library.capture, name="capture-recipe"),
    path("recipes/new/", editor.new, name="new-recipe"),
    path("recipes/blank/<int:unit_id>/", editor.blank_part, name="blank-part"),
    path("recipes/compare/", library.compare, name="compare-versions"),
    path("recipes/<int:recipe_id>/", editor.recipe, name="recipe"),
    path("recipes/<int:recipe_id>/archive/", library.archive, name="archive-recipe"),
    path("recipes/versions/<int:version_id>/approve/", library.approve, name="approve-version"),
    path("recipes/versions/<int:version_id>/copy/", library.copy, name="copy-version"),
    path("recipes/versions/<int:version_id>/load/", loads.choose, name="load-version"),
    path("recipes/parts/<int:part_id>/file/", library.export_file, name="export-part"),
    path("recipes/runs/", runs.runs, name="runs"),
    path("recipes/runs/start/", runs.start, name="start-run"),
    path("recipes/runs/<int:run_id>/", runs.report, name="run"),
    path("recipes/runs/<int:run_id>/end/", runs.end, name="end-run"),
    path("recipes/snapshots/", snapshots.snapshots, name="snapshots"),
    path("recipes/snapshots/take/", snapshots.take, name="take-snapshot"),
    path("recipes/snapshots/import/", snapshots.import_file, name="import-snapshot"),
    path("recipes/snapshots/compare/", snapshots.compare, name="compare-snapshots"),
    path("recipes/snapshots/<int:snapshot_id>/restore/", snapshots.restore, name="restore-snapshot"),
    path("recipes/snapshots/<int:snapshot_id>/delete/", snapshots.delete, name="delete-snapshot"),
    path("recipes/loads/", loads.loads, name="loads"),
    path("loads/<int:load_id>/", loads.load, name="load"),
    path("surveys/<int:bulk_read_id>/", loads.bulk_read_progress, name="survey-progress"),
    path("units/<int:unit_id>/areas/", areas.areas, name="areas"),
    path("units/<int:unit_id>/areas/<int:area>/switch/", areas.switch, name="switch-area"),
    path("units/<int:unit_id>/drift/", areas.drift_of, name="drift"),
]
