"""AWS Glue passes a job's arguments as pairs of flag and value, and adds pairs of its own."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence

import click

_MARKS = {"--JOB_ID", "--JOB_RUN_ID", "--JOB_NAME"}


def without_glue(arguments: Sequence[str], commands: click.Group) -> list[str]:
    """As a shell would give them. Arguments that are not from Glue stay as they are."""
    command = commands.commands.get(arguments[0]) if arguments else None
    if command is None or _MARKS.isdisjoint(each.partition("=")[0] for each in arguments):
        return list(arguments)
    ours = {flag: each for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    kept, waiting = [arguments[0]], list(arguments[1:])
    while waiting:
        argument = waiting.pop(0)
        flag, has_value, value = argument.partition("=")
        if not argument.startswith("--"):
            kept.append(argument)
            continue
        if not has_value and waiting and not waiting[0].startswith("--"):
            value = waiting.pop(0)
        if getattr(ours.get(flag), "is_flag", False):
            if value.strip().lower() != "false":
                kept.append(flag)
            if value.strip().lower() not in ("", "true", "false"):  # a positional argument
                kept.append(value)
        elif flag[2:] in ours:  # Glue has no positional arguments, so INPUT is --input
            kept.append(value)
        elif flag == "--JOB_RUN_ID" and "--run-id" in ours:
            # First, so that the user's own overrides it.
            kept.insert(1, f"--run-id={re.sub(r'_attempt_[0-9]+$', '', value)}")
        elif flag in ours or difflib.get_close_matches(flag, ours, cutoff=0.85):
            kept.append(f"{flag}={value}")  # a misspelt flag of ours is still an error
    return kept
