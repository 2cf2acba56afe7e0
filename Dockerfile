FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/twlink
COPY . /source
RUN /opt/twlink/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home twlink && install -d -o twlink -g twlink -m 700 /data
COPY --from=build /opt/twlink /opt/twlink
ENV PATH=/opt/twlink/bin:$PATH TWLINK_DATA=/data PYTHONUNBUFFERED=1
USER twlink
WORKDIR /data
CMD ["twlink", "service", "web"]
