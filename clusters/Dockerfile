# The image for kubernetes.toml and aws.toml. From the top of the repository:
#
#   pip freeze --exclude-editable --exclude vjpsweep | grep == > clusters/versions.txt
#   docker build --platform linux/amd64 --file clusters/Dockerfile --build-arg PYTHON=3.13 \
#       --tag registry.example.org/vjpsweep:latest .
#
# PYTHON is the minor version that you run vjpsweep with: functions travel as its bytecode.
ARG PYTHON
FROM python:${PYTHON}-slim

COPY pyproject.toml README.md clusters/versions.txt /source/
COPY experiments /source/experiments
COPY vjpsweep /source/vjpsweep

# versions.txt holds each library to your own version. Add any that your own methods import.
RUN pip install --no-cache-dir --constraint /source/versions.txt /source dask-cloudprovider \
    && rm -r /source

# Both managers give the whole command, so there is no ENTRYPOINT.
RUN useradd --create-home --uid 1000 dask
USER 1000
WORKDIR /home/dask
