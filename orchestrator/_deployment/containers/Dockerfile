# The image of every snfc container. Its parts go from the slowest to change to the quickest.
# Nothing is downloaded if the base has Python and Mosquitto, and packages/ suits that Python.
ARG BASE
FROM $BASE

# Part: system
USER root
RUN missing=; \
    python3 -c 'import asyncio, ctypes, decimal, ssl' 2>/dev/null || missing=python3; \
    command -v mosquitto >/dev/null || missing="$missing mosquitto"; \
    if [ -n "$missing" ]; then \
        apt-get update \
        && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing \
        && rm -rf /var/lib/apt/lists/* || exit 1; \
    fi; \
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 is needed")' \
    && python3 -c 'import compileall, os; compileall.compile_dir(os.path.dirname(os.__file__), 1, quiet=2)'

# Part: packages
COPY packages /opt/packages
RUN cd /opt/packages; \
    if ! PYTHONPATH=. python3 -S -c 'import numpy, pydantic_core' 2>/dev/null; then \
        find . -mindepth 1 ! -name requirements.txt -delete; \
        python3 -m pip --version 2>/dev/null || { \
            apt-get update && apt-get install -y --no-install-recommends python3-pip; } || exit 1; \
        python3 -m pip install --no-cache-dir --target . -r requirements.txt || exit 1; \
    fi; \
    find . ! -perm -o=r -exec chmod a+rX {} + && python3 -m compileall -qq -j 0 .
ENV PYTHONPATH=/opt/source:/opt/packages OPENBLAS_NUM_THREADS=1 PYTHONUNBUFFERED=1
USER 65534:65534
ENTRYPOINT ["python3", "-P", "-m"]

# Part: source
COPY --chown=65534:65534 source /opt/source
RUN python3 -m compileall -q /opt/source
