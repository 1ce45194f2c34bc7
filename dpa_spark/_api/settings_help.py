"""Lists the settings in a docstring, so that `help()` has their defaults."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from dpa_spark._settings import Options, help_of

CallT = TypeVar("CallT", bound=Callable[..., Any])


def with_settings_of(model: type[Options]) -> Callable[[CallT], CallT]:
    def decorate(call: CallT) -> CallT:
        entries = (
            textwrap.fill(
                f"{name}: {help_of(field)}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8
            )
            for name, field in sorted(model.model_fields.items())
        )
        call.__doc__ = "\n".join([inspect.getdoc(call) or "", "", "Settings:", *entries])
        return call

    return decorate
