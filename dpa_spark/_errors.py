"""The errors that a user can act on. Each message names the cause and the cure."""

import re

from dpa_spark._messages import redact

_DENIALS = (
    "AccessControlException",
    "AccessDeniedException",
    "Permission denied",
    "403 Forbidden",
    "AuthorizationPermissionMismatch",
    "fs.azure.account.key",
)
_END_OF_TRACEBACK = re.compile(r"Traceback \(most recent call last\):\n(?:[ \t].*\n)+(\S.*)")


class DpaError(Exception):
    """The job cannot run here, or its result was refused. The CLI exits with 1.

    >>> try:
    ...     detect_communities([("a", "b")], min_modularity=0.3)
    ... except DpaError as error:
    ...     print(error)
    Modularity 0.0000 is below min_modularity, so the result was refused. ...
    """

    def __str__(self) -> str:
        """A path in it may hold a login, and Python's callers log it too."""
        return redact(super().__str__())


class InputError(DpaError, ValueError):
    """Bad input or bad settings. The CLI exits with 2.

    >>> try:
    ...     detect_communities([("a", "b")], sede=7)
    ... except InputError as error:
    ...     print(error)
    Unknown setting "sede". Did you mean "seed"?
    """


class GateError(DpaError):
    """The result was refused, as it would be again."""


class AccessError(InputError, PermissionError):
    """The user lacks a right."""

    def __init__(self, path: object, cause: str) -> None:
        super().__init__(
            f"There is no right to use {path}: {cause.rstrip('.')}. Get that right, or choose "
            "another place. With Unity Catalog, use a table or a path under /Volumes."
        )
        self.cause = cause


def is_denial(error: BaseException) -> bool:
    """Whether a store has refused access, in the words of HDFS, S3, Azure or Google's."""
    return any(words in str(error) for words in _DENIALS)


def root_cause(error: BaseException) -> str:
    """One line from an error, which from Spark comes wrapped in hundreds."""
    text = str(error)
    if in_worker := _END_OF_TRACEBACK.findall(text):
        return in_worker[-1][:400]
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    causes = [line.removeprefix("Caused by: ") for line in lines if line.startswith("Caused by: ")]
    wrapped = [line[2:] for line in lines[:2] if line.startswith(": ")]
    cause = next(iter([*reversed(causes), *wrapped, *lines]), "")
    return cause[:400] if causes or wrapped else f"{type(error).__name__}: {cause[:400]}"
