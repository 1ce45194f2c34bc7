"""The commands. Each imports its module when it runs, so `--help` is instant."""

from __future__ import annotations

import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any, NoReturn

import click

from dpa_spark._cli.display import error_line, show_error, showing_progress
from dpa_spark._cli.flags import flags_of, settings_from
from dpa_spark._cli.glue import without_glue
from dpa_spark._cli.help import GroupedCommand
from dpa_spark._errors import DpaError, GateError, InputError, root_cause
from dpa_spark._evaluation.options import Generation
from dpa_spark._job.options import (
    AssignJob,
    ComparingJob,
    EvaluationJob,
    ExplainJob,
    Job,
    ReportJob,
    SubgraphJob,
)
from dpa_spark._messages import redact
from dpa_spark._platform import yarn
from dpa_spark._platform.interrupts import interruptible
from dpa_spark._settings import Options
from dpa_spark._version import VERSION

_log_flag = click.option(
    "--log",
    type=click.Choice(["auto", "plain", "verbose", "json", "quiet"]),
    default="auto",
    help="The log on stderr. auto is plain, with a bar on a terminal. verbose and json have every "
    "sweep, and quiet only warnings.",
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="dpa-spark")
def cli() -> None:
    """Find communities in graphs with the Diffusion and Propagation Algorithm."""


cli.command_class = GroupedCommand


@cli.command()
@flags_of(Job, "input")
@_log_flag
def detect(**flags: Any) -> None:
    """Find the communities of the edge list INPUT: a file, a folder, a URL or table:NAME.

    \b
    Example:
      dpa detect edges.csv --output communities.csv --report report.html
    """
    _run(Job, flags, "detect")


@cli.command()
@flags_of(ReportJob, "result")
@_log_flag
def report(**flags: Any) -> None:
    """Write the HTML report of RESULT, a stored table of id and community."""
    _run(ReportJob, flags, "report")


@cli.command()
@flags_of(ExplainJob, "result", "vertex")
@_log_flag
def explain(**flags: Any) -> None:
    """Say why VERTEX is in its community of the stored RESULT. Needs --edges."""
    _run(ExplainJob, flags, "explain")


@cli.command()
@flags_of(SubgraphJob, "result", "community")
@_log_flag
def subgraph(**flags: Any) -> None:
    """Write one COMMUNITY of the stored RESULT, with the edges inside it. Needs --edges."""
    _run(SubgraphJob, flags, "subgraph")


@cli.command()
@flags_of(AssignJob, "result", "edges")
@_log_flag
def assign(**flags: Any) -> None:
    """Place the new vertices of EDGES in the communities of the stored RESULT."""
    _run(AssignJob, flags, "assign")


@cli.command()
@flags_of(EvaluationJob, "input", "partition")
@_log_flag
def evaluate(**flags: Any) -> None:
    """Measure PARTITION, a table of id and community, on the edge list INPUT. Prints JSON."""
    _run(EvaluationJob, flags, "evaluate")


@cli.command()
@flags_of(ComparingJob, "input")
@_log_flag
def resolutions(**flags: Any) -> None:
    """Compare several resolutions on INPUT, and mark the steadiest. For entities: densities."""
    _run(ComparingJob, flags, "resolutions")


@cli.command()
@flags_of(Generation, "model")
@_log_flag
def generate(**flags: Any) -> None:
    """Write a graph with known communities. MODEL is gn, lfr or planted (on Spark, any size)."""
    _run(Generation, flags, "generate")


@cli.command("compile")
@_log_flag
def compile_kernels(**flags: Any) -> None:
    """Compile every kernel now, for an image or a bootstrap script. Else the first run does."""
    _run(Options, flags, "compile")


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    given = without_glue(sys.argv[1:] if arguments is None else arguments, cli)
    try:
        # Success must raise no SystemExit, which hosts such as Databricks take for a failure.
        cli(given, prog_name="dpa", standalone_mode=False)
    except click.ClickException as error:
        error.show(usage := io.StringIO())
        click.echo(redact(usage.getvalue()), nl=False, err=True)  # it may repeat a URL's login
        _fail(error, error.exit_code)
    except click.Abort:  # an interrupt that DPA_DEBUG has let through
        sys.exit(1)


def _fail(error: Exception, status: int) -> NoReturn:
    if yarn.is_cluster_mode():
        from dpa_spark._platform.spark.yarn_status import report_failure

        is_final = isinstance(error, click.UsageError | InputError | GateError)
        report_failure(error_line(_explained(error)), status, is_final)
    sys.exit(status)


def _explained(error: Exception) -> str:
    if isinstance(error, click.ClickException):
        return error.format_message()
    unforeseen = f"{root_cause(error)} (set DPA_DEBUG=1 for the traceback)"
    return str(error) if isinstance(error, DpaError) else unforeseen


def _relayed_signals() -> AbstractContextManager[None]:
    if "PYSPARK_GATEWAY_PORT" not in os.environ:  # else spark-submit started us
        return nullcontext()
    from dpa_spark._platform.spark.cancelling import signals_relayed_by_spark_submit

    return signals_relayed_by_spark_submit()


def _imported(module: str) -> ModuleType:
    """The collector would go through the libraries' objects again and again, and at the exit."""
    if module in sys.modules or not gc.isenabled():
        return importlib.import_module(module)
    gc.disable()
    try:
        return importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def _run(model: type[Options], flags: dict[str, Any], job: str) -> None:
    style = flags.pop("log")
    try:
        with (
            interruptible(signal.SIGINT, signal.SIGTERM),
            _relayed_signals(),
            showing_progress(style),
        ):
            settings = settings_from(model, flags)
            text = _imported(f"dpa_spark._commands.{job}").run(settings)
    except KeyboardInterrupt as interrupt:
        if os.environ.get("DPA_DEBUG"):
            raise
        cause = signal.Signals(getattr(interrupt, "number", signal.SIGINT))
        show_error(f"Interrupted by {cause.name}.", style)
        sys.exit(128 + cause)
    except Exception as error:
        if os.environ.get("DPA_DEBUG"):
            raise
        show_error(_explained(error), style)
        _fail(error, 2 if isinstance(error, InputError) else 1)
    click.echo(text)
