"""Keeps every unit polled. It is hosted by a Celery worker or by the web process, and knows neither."""
