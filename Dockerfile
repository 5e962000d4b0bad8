FROM python:3.13-slim

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 ONDO_DATA=/data

COPY requirements.txt /source/
RUN pip install -r /source/requirements.txt
COPY . /source
RUN pip install --no-deps /source \
    && useradd --system --uid 10001 --groups dialout ondo \
    && install --directory --owner=ondo /data

USER ondo
WORKDIR /data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["ondo"]
CMD ["serve", "--host", "0.0.0.0"]
