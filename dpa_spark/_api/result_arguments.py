"""The settings that a `Result`'s methods take, for editors and type checkers."""

from dpa_spark._api.arguments import GraphArguments


class ResultArguments(GraphArguments, total=False):
    forget_settings: bool


class AssignArguments(ResultArguments, total=False):
    max_size: int | None
    distinct: str | None
    verified: str | None
