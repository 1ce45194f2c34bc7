"""What the user sees: progress on stderr, and the result on stdout."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, timezone
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from dpa_spark._progress import LOGGER
from dpa_spark._secrets import redact
from dpa_spark._text import printable

SHOWN_COMMUNITIES = 10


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
            "level": record.levelname.lower(),
            "event": getattr(record, "event", "note"),
            "message": _message(record),
        }
        return json.dumps(line | getattr(record, "facts", {}))


class _Bar(logging.Handler):
    """The bar is the share of vertices that have settled in the current stage."""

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
                TextColumn("{task.description}"),
                BarColumn(),
                TimeElapsedColumn(),
            )
            bar = Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            handler = _Bar(stack.enter_context(bar))
        stack.callback(LOGGER.setLevel, LOGGER.level)
        LOGGER.setLevel(logging.WARNING if style == "quiet" else logging.INFO)
        LOGGER.addHandler(handler)
        stack.callback(LOGGER.removeHandler, handler)
        yield


def show_error(message: str, style: str) -> None:
    record = logging.makeLogRecord({"msg": message, "levelname": "ERROR", "event": "error"})
    print(
        _JsonLines().format(record) if style == "json" else f"error: {_message(record)}",
        file=sys.stderr,
    )


def result_text(summary: dict[str, Any], largest: list[dict[str, Any]]) -> str:
    lines = [
        "{communities:,} communities among {vertices:,} vertices and {edges:,} edges; "
        "modularity {modularity:.4f} ({engine} engine, {seconds:.1f} s)".format(**summary)
    ]
    dropped = [
        f"{name.replace('_', ' ')} {count:,}" for name, count in summary["dropped"].items() if count
    ]
    if dropped:
        lines.append(f"Rows dropped or merged: {', '.join(dropped)}")
    if summary["changes"]:
        lines.append(
            "Since the previous result: {kept:,} kept, {new:,} new, {ended:,} ended, "
            "{split:,} split, {merged:,} merged; "
            "{moved_vertices:,} vertices moved".format(**summary["changes"])
        )
    if largest:
        lines.append(f"{'community':>9} {'size':>11}  {'zone':7}  most central members")
    for row in largest:
        members = ", ".join(str(member)[:30] for member in row["central_members"])
        lines.append(f"{row['community']:>9} {row['size']:>11,}  {row['zone'] or '-':7}  {members}")
    if summary["communities"] > len(largest):
        lines.append(f"... and {summary['communities'] - len(largest):,} more")
    return "\n".join(map(printable, lines))


def _message(record: logging.LogRecord) -> str:
    return printable(redact(record.getMessage()))
