"""The Django project, and everything that people touch."""
