"""`--help`, with the flags in groups and the common ones first."""

from __future__ import annotations

import click

from dpa_spark._cli.flags import flag_of
from dpa_spark._reading.options import Reading
from dpa_spark._settings import Columns, Launching, Linking, Method, Placement, Searching, Timing
from dpa_spark._tables.kinds import FLAGS

#: A flag is in the first group that names it.
_GROUPS = {
    "Common options": [
        *("output", "report", "summary", "overwrite", "truth", "src", "dst", "weight", "vertices"),
        *("at", "resolution", "seed", "config", "log"),
    ],
    "What is found": [
        *(
            "max_size",
            "min_size",
            "target_count",
            "consensus",
            "restarts",
            "density",
            "distinct",
            "leaf_size",
        ),
        *("fixed", "verified", "keep_outliers", "algorithm", "refine"),
    ],
    "More tables": [*FLAGS.values(), "profile", "edges", "members", "format"],
    "Through time": [*Timing.model_fields, "steadiness"],
    "Vectors and texts": list(Searching.model_fields),
    "Rows of identifiers": list(Linking.model_fields),
    "Reading": [*Columns.model_fields, *Reading.model_fields],
    "Writing": ["allow_shrinking", "output_format", "escape_formulas", "levels"],
    "Pipelines": [
        *("previous", "previous_summary", "previous_hierarchy", "allow_missing_previous"),
        *(
            "forget_settings",
            "run_id",
            "checkpoint_dir",
            "require_significant",
            "min_modularity",
            "max_community_share",
        ),
    ],
    "Where it runs": ["dry_run", *Placement.model_fields, "rounds", *Launching.model_fields],
    "Propagation, for experiments": list(Method.model_fields),
}


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = (each for each in self.get_params(ctx) if isinstance(each, click.Option))
        left = {each.opts[0]: row for each in options if (row := each.get_help_record(ctx))}
        groups = {
            title: [left.pop(flag) for flag in map(flag_of, names) if flag in left]
            for title, names in _GROUPS.items()
        }
        for title, rows in (groups | {"Other options": list(left.values())}).items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
