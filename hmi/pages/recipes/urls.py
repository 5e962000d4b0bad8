from django.urls import path

from hmi.pages.recipes import areas, drift, editor, importing, library, load_dialog

urlpatterns = [
    path("recipes/", library.recipes, name="recipes"),
    path("recipes/import/", importing.upload, name="import-recipe"),
    path("recipes/import/<int:import_id>/", importing.sheet, name="sheet-import"),
    path("recipes/capture/", library.capture, name="capture-recipe"),
    path("recipes/new/", editor.new, name="new-recipe"),
    path("recipes/blank/<int:machine_id>/", editor.blank_parts, name="blank-parts"),
    path("recipes/compare/", library.compare, name="compare-versions"),
    path("recipes/<int:recipe_id>/", editor.recipe, name="recipe"),
    path("recipes/<int:recipe_id>/archive/", library.archive, name="archive-recipe"),
    path("recipes/versions/<int:version_id>/approve/", library.approve, name="approve-version"),
    path("recipes/versions/<int:version_id>/convert/", library.convert, name="convert-version"),
    path("recipes/versions/<int:version_id>/specification/", library.specify, name="specify-version"),
    path("recipes/versions/<int:version_id>/copy/", library.copy, name="copy-version"),
    path("recipes/versions/<int:version_id>/load/", load_dialog.choose, name="load-version"),
    path("recipes/parts/<int:part_id>/file/", library.export_file, name="export-part"),
    path("units/<int:unit_id>/areas/", areas.areas, name="areas"),
    path("units/<int:unit_id>/areas/<int:area>/switch/", areas.switch, name="switch-area"),
    path("units/<int:unit_id>/drift/", drift.of_a_unit, name="drift"),
    path("machines/<int:machine_id>/recipe/", drift.of_a_machine, name="machine-drift"),
]
