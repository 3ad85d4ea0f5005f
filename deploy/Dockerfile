# One image for the scheduler, the workers and the runs, so that their versions agree.
# From the repository's root: docker build --file deploy/Dockerfile --tag dcocluster:0.1.0 .
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
# The extra embeddings brings PyTorch and several GB. Leave it out if no pipeline has a model.
ARG EXTRAS=dashboard,documents,embeddings,excel,hdf5,kubernetes,languages,s3,vectors
WORKDIR /source
COPY pyproject.toml README.md ./
COPY dcocluster dcocluster
RUN python -m venv /opt/dcocluster \
    && /opt/dcocluster/bin/pip install --no-cache-dir ".[${EXTRAS}]"

FROM ${BASE}
RUN useradd --uid 10001 --no-create-home --home-dir /tmp dcocluster
COPY --from=build /opt/dcocluster /opt/dcocluster
# Only /tmp is written to. Kernels are compiled there on first use, for the CPU that runs them.
ENV PATH=/opt/dcocluster/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/numba \
    PYTHONUNBUFFERED=1
# glibc keeps freed memory for the next chunk, which spares a fault for each page.
ENV MALLOC_TRIM_THRESHOLD_=134217728 \
    MALLOC_MMAP_THRESHOLD_=67108864 \
    MALLOC_TOP_PAD_=67108864
USER 10001
WORKDIR /tmp
CMD ["dcocluster", "--help"]
