# From the root of a clone:  docker build -f pipelines/Dockerfile -t connector .
FROM python:3.12-slim

ARG EXTRAS=postgres,notify
COPY pyproject.toml README.md /src/
COPY connector /src/connector
RUN pip install --no-cache-dir "/src[${EXTRAS}]" \
    && rm -r /src \
    && useradd --create-home --uid 1000 connector \
    && install --directory --owner connector /data

USER connector
# Mount the folder that holds connector.toml and .env here.
WORKDIR /data
VOLUME /data

ENTRYPOINT ["connector"]
CMD ["schedule"]
