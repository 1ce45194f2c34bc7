"""Flags and TOML keys, both made from the fields of a settings class."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import click
from pydantic.fields import FieldInfo

from dpa_spark._errors import InputError
from dpa_spark._messages import listing
from dpa_spark._settings import Options, Trait, choices_of, help_of

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

OptionsT = TypeVar("OptionsT", bound=Options)


def flags_of(model: type[Options], *arguments: str) -> Callable[[Any], Any]:
    """A flag for each field but the positional `arguments`."""

    def decorate(command: Any) -> Any:
        names = [name for name in model.model_fields if name not in arguments]
        config = click.option(
            "--config", metavar="FILE.toml", help="Settings, which flags override."
        )
        command = config(command)
        for name in reversed(names):
            command = _flag(name, model.model_fields[name])(command)
        for name in reversed(arguments):
            command = click.argument(name, required=False)(command)
        return command

    return decorate


def settings_from(model: type[OptionsT], flags: dict[str, Any]) -> OptionsT:
    config = flags.pop("config", None)
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    for name, value in given.items():
        if Trait.ONE_COLUMN in model.model_fields[name].metadata:
            if len(set(value)) > 1:  # Click would keep the last, and so drop a constraint
                raise InputError(
                    f"{flag_of(name)} names one column, and was given {listing(value)}. Keep one."
                )
            given[name] = value[0]
        elif get_origin(model.model_fields[name].annotation) is dict:
            if not all("=" in pair for pair in value):
                raise InputError(f"{flag_of(name)} needs the form KEY=VALUE.")
            given[name] = dict(pair.split("=", 1) for pair in value)
    return model.of({**({} if config is None else read_config(Path(config))), **given})


def read_config(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"The settings file {path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"The settings file {path} is not UTF-8. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write lines like engine = "spark".'
        ) from None
    return {key.replace("-", "_"): value for key, value in values.items()}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _flag(name: str, field: FieldInfo) -> Callable[[Any], Any]:
    flag = flag_of(name)
    kinds = [field.annotation, *get_args(field.annotation)]
    if bool in kinds:
        switch = flag if field.default is False else f"{flag}/--no-{flag[2:]}"
        return click.option(switch, name, is_flag=True, default=None, help=field.description)
    if dict in map(get_origin, kinds):
        return click.option(flag, name, multiple=True, metavar="KEY=VALUE", help=field.description)
    choices = choices_of(field)
    numeric = str not in kinds and (int in kinds or float in kinds)
    metavar = "|".join(choices) or ("N" if numeric else "TEXT")
    repeats = Trait.ONE_COLUMN in field.metadata or get_origin(field.annotation) is list
    return click.option(flag, name, metavar=metavar, multiple=repeats, help=help_of(field))
