FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY voldesk voldesk
COPY workers workers
COPY migrations migrations
RUN python -m venv /opt/voldesk && /opt/voldesk/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home voldesk && install --directory --owner voldesk /data /cache
COPY --from=build /opt/voldesk /opt/voldesk
ENV PATH=/opt/voldesk/bin:$PATH VOLDESK_DATA_DIR=/data VOLDESK_CACHE_DIR=/cache
USER 10001
WORKDIR /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/readyz')"]
CMD ["voldesk", "serve", "--host", "0.0.0.0", "--port", "8000"]
