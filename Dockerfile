FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY core core
COPY service service
COPY worker worker
COPY cli cli
RUN python -m venv /opt/vf04 && /opt/vf04/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 vf04
COPY --from=build /opt/vf04 /opt/vf04
WORKDIR /home/vf04
COPY examples/objective.py examples/objective.py
ENV PATH=/opt/vf04/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
EXPOSE 8000
# It exits, saying why, unless it is given VF04_API_KEYS or VF04_OPEN=1.
CMD ["vf04", "serve", "--host", "0.0.0.0"]
