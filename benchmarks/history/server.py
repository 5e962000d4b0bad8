"""Ondo's pages and the table's route, with no scanner and no jobs, so that the journal stays as it was put."""

import os
import sys
from importlib import import_module

import uvicorn
from django.conf import settings
from django.core.asgi import get_asgi_application

from hmi.runtime.gc_settings import tune_for_scanning

if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "hmi.settings"
    application = get_asgi_application()
    settings.ROOT_URLCONF = "benchmarks.history.table"
    from hmi.web.admission import Admission

    import_module(settings.ROOT_URLCONF)
    tune_for_scanning()
    uvicorn.run(Admission(application), port=int(sys.argv[1]), lifespan="off", log_level="warning")
