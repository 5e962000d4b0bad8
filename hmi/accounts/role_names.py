"""The names of the roles.

They are apart from the permissions, so that the command line can list them before Django is set up.
"""

ROLES = ("viewer", "operator", "supervisor", "recipe_manager", "engineer", "admin")
