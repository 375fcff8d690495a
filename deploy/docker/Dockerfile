# One image for the driver, the scheduler and the workers. From the top of the repository:
#   docker build -f deploy/docker/Dockerfile -t surfgrid .
FROM python:3.12-slim

# rasterio's wheel needs the system's expat.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /source/
COPY surfgrid /source/surfgrid
RUN pip install --no-cache-dir "/source[s3,gcs]" && rm -rf /source

# The installation is read-only to the user, who may be any user.
ENV NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib PYTHONUNBUFFERED=1
USER 1000
WORKDIR /data
CMD ["surfgrid", "--help"]
