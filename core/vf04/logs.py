"""Log lines for a terminal or a collector, each with the id of the job that it concerns."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime

current_job: ContextVar[str | None] = ContextVar("current_job", default=None)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        job = f" job {job_id}:" if (job_id := _job_of(record)) else ""
        # An objective's reply may be quoted here, and must not forge a line or steer the terminal.
        message = "".join(char if char.isprintable() else repr(char)[1:-1] for char in record.getMessage())
        line = f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {record.levelname:<7}{job} {message}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "job_id": _job_of(record),
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def _job_of(record: logging.LogRecord) -> str | None:
    return getattr(record, "job_id", None) or current_job.get()


def configure(log_format: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if log_format == "json" else _Text())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("vf04", "vf04_service", "vf04_worker", "vf04_cli"):
        logging.getLogger(package).setLevel(logging.INFO)
