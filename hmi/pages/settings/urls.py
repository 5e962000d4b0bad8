from django.urls import path

from hmi.pages.settings import audit, diagnostics, line_search, mqtt, site, storage, units, users, zones

urlpatterns = [
    path("settings/", units.units, name="settings"),
    path("settings/units/new/", units.add, name="add-unit"),
    path("settings/units/search/", line_search.search, name="search-line"),
    path("units/<int:unit_id>/setup/", zones.setup, name="unit-setup"),
    path("units/<int:unit_id>/setup/link/", units.edit, name="edit-unit"),
    path("units/<int:unit_id>/setup/remove/", units.remove, name="remove-unit"),
    path("units/<int:unit_id>/setup/modules/<int:module_id>/", zones.name_module, name="module-name"),
    path("units/<int:unit_id>/setup/rediscover/", zones.rediscover, name="rediscover"),
    path("units/<int:unit_id>/setup/accept/", zones.accept, name="accept-modules"),
    path("settings/diagnostics/", diagnostics.diagnostics, name="diagnostics"),
    path("settings/diagnostics/links/<int:link_id>/", diagnostics.trace, name="trace"),
    path("settings/storage/", storage.storage, name="storage"),
    path("settings/storage/clock/", storage.trust_clock, name="trust-clock"),
    path("settings/storage/backups/", storage.schedule_backups, name="schedule-backups"),
    path("settings/storage/backups/status/", storage.backup_status, name="backup-status"),
    path("settings/site/", site.site, name="site"),
    path("settings/mqtt/", mqtt.mqtt, name="mqtt"),
    path("settings/users/", users.users, name="users"),
    path("settings/users/new/", users.edit, name="add-user"),
    path("settings/users/<int:user_id>/", users.edit, name="edit-user"),
    path("settings/users/<int:user_id>/tokens/", users.new_token, name="new-token"),
    path("settings/tokens/<int:token_id>/revoke/", users.revoke_token, name="revoke-token"),
    path("settings/account/", users.account, name="account"),
    path("settings/audit/", audit.writes, name="audit"),
    path("settings/audit/changes/", audit.changes, name="audit-changes"),
]
