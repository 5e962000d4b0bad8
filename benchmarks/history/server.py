"""Ondo's pages and the table's route, with no scanner and no jobs, so that the journal stays as it was put."""

import os
import sys

import uvicorn
from django.conf import settings
from django.core.asgi import get_asgi_application

if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "hmi.settings"
    application = get_asgi_application()
    settings.ROOT_URLCONF = "benchmarks.history.table"
    uvicorn.run(application, port=int(sys.argv[1]), lifespan="off", log_level="warning")
