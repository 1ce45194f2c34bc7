"""What the user sees: progress and errors, on stderr."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, timezone

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from dpa_spark._messages import printable, redact
from dpa_spark._progress import LOGGER


class _Lines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = "warning: " if record.levelno == logging.WARNING else ""
        return f"{self.formatTime(record, '%H:%M:%S')} {prefix}{_message(record)}"


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, timezone.utc).isoformat(
                timespec="milliseconds"
            ),
            "level": "info" if record.levelno == logging.DEBUG else record.levelname.lower(),
            "event": getattr(record, "event", "note"),
            "message": _message(record),
        }
        return json.dumps(line | getattr(record, "facts", {}))


class _Bar(logging.Handler):
    """The bar is the share of a step that is done, or of the vertices that have settled."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress
        self._task = progress.add_task("reading", total=None)

    def emit(self, record: logging.LogRecord) -> None:
        facts, event = getattr(record, "facts", {}), getattr(record, "event", "note")
        if event == "sweep":
            settled = (facts["vertices"] - facts["moves"]) / (facts["vertices"] + 1)
            description = f"{facts['stage']}, sweep {facts['sweep']}"
            self._progress.update(self._task, description=description, total=1, completed=settled)
        elif event == "progress":
            update = {"description": _message(record), "total": 1, "completed": facts["share"]}
            self._progress.update(self._task, **update)
        elif event == "note" and record.levelno == logging.DEBUG:
            self._progress.update(self._task, description=_message(record), total=1, completed=0)
        elif event != "stage":
            style = "yellow" if event == "warning" else ""
            self._progress.console.print(Text(_message(record), style), soft_wrap=True)


@contextmanager
def showing_progress(style: str) -> Iterator[None]:
    with ExitStack() as stack:
        handler: logging.Handler = logging.StreamHandler(sys.stderr)
        handler.setFormatter(_JsonLines() if style == "json" else _Lines())
        if style == "auto" and sys.stderr.isatty():
            columns = (
                SpinnerColumn(),
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TimeElapsedColumn(),
            )
            bar = Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            handler = _Bar(stack.enter_context(bar))
        has_details = style in ("verbose", "json") or isinstance(handler, _Bar)
        level = logging.WARNING if style == "quiet" else logging.INFO
        stack.callback(LOGGER.setLevel, LOGGER.level)
        LOGGER.setLevel(logging.DEBUG if has_details else level)
        LOGGER.addHandler(handler)
        stack.callback(LOGGER.removeHandler, handler)
        yield


def show_error(message: str, style: str) -> None:
    record = logging.makeLogRecord({"msg": message, "levelname": "ERROR", "event": "error"})
    print(_JsonLines().format(record) if style == "json" else error_line(message), file=sys.stderr)


def error_line(message: str) -> str:
    return f"error: {printable(redact(message))}"


def _message(record: logging.LogRecord) -> str:
    return printable(redact(record.getMessage()))
