# Any Linux image with Python 3.11 or later, pip, glibc and libstdc++.
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_CONFIG_FILE=/build/pip.conf
WORKDIR /build
# The dependencies come first, so that a change to the code does not fetch them again.
# wheels/ is optional. If it holds any, they are all that pip may install from.
COPY pyproject.toml wheel[s] ./
RUN if ls ./*.whl > /dev/null 2>&1; then \
        printf '[global]\nno-index = true\nfind-links = /build\n' > pip.conf; \
    fi \
    && python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > requirements.txt \
    && python3 -m venv --without-pip /opt/fronthaul \
    && python3 -m pip --python /opt/fronthaul install --no-compile -r requirements.txt \
    && cd /opt/fronthaul/lib/python3*/site-packages \
    && find numba scipy -name tests -prune -exec rm -r {} +
COPY . .
RUN python3 -m pip --python /opt/fronthaul install --no-deps .

FROM ${BASE}
# /dev/shm is the one folder that stays writable under --read-only.
ENV PATH=/opt/fronthaul/bin:$PATH HOME=/tmp TMPDIR=/dev/shm PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/fronthaul/numba MPLCONFIGDIR=/var/cache/fronthaul/matplotlib
WORKDIR /project
ENTRYPOINT ["fronthaul"]
COPY --from=build /opt/fronthaul /opt/fronthaul
# Matplotlib ignores a cache that it cannot write to, and any uid may run this image.
RUN python3 -m fronthaul.deployment.precompile && chmod -R a+rwX /var/cache/fronthaul
USER 10001:10001
