"""Units, users, storage and the rest of the site's settings."""
