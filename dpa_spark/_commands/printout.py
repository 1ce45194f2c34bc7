"""What `dpa detect` prints: the headline figures, and the largest communities."""

from datetime import date

from dpa_spark._job.summary import Summary
from dpa_spark._messages import counted, elided, masked, printable
from dpa_spark._report.masking import are_named_by_identifiers
from dpa_spark._report.verdict import verdict_of
from dpa_spark._results.period_result import PeriodResult
from dpa_spark._results.run_result import RunResult
from dpa_spark._tables.periods import name_of

_SHOWN_COMMUNITIES, _SHOWN_PERIODS = 10, 24


def printout(result: RunResult | PeriodResult) -> str:
    last = result.last if isinstance(result, PeriodResult) else result
    lines = [*_periods(last.summary), *_figures(last.summary), *_largest_communities(last)]
    return "\n".join(map(printable, lines))


def _periods(summary: Summary) -> list[str]:
    periods, unit = summary["periods"], summary["settings"]["period"]
    if not periods:
        return []
    titles = "vertices", "communities", "modularity", "stayed", "split", "merged"
    lines = [f"{'period':10}" + "".join(f"{each:>12}" for each in titles)]
    if earlier := periods[:-_SHOWN_PERIODS]:
        lines.append(f"... {len(earlier):,} earlier")
    for each in periods[-_SHOWN_PERIODS:]:
        name, changes = name_of(date.fromisoformat(each["period"]), unit), each["changes"] or {}
        cells = [
            f"{each['vertices']:,}",
            f"{each['communities']:,}",
            "-" if each["modularity"] is None else f"{each['modularity']:.4f}",
            f"{each['stayed'] / each['returning']:.0%}" if each["returning"] else "-",
            *(changes.get(event, "-") for event in ("split", "merged")),
        ]
        lines.append(f"{name:10}" + "".join(f"{cell:>12}" for cell in cells))
    return [*lines, f"In {name}:"]


def _figures(summary: Summary) -> list[str]:
    lines = [
        f"{counted(summary['communities'], 'community')} among "
        f"{counted(summary['vertices'], 'vertex')} and {counted(summary['edges'], 'edge')}; "
        + "modularity {modularity:.4f} ({engine} engine, {seconds:.1f} s)".format(**summary)
    ]
    lines += filter(None, [verdict_of(summary)])
    dropped = [
        f"{name.replace('_', ' ')} {count:,}" for name, count in summary["dropped"].items() if count
    ]
    if dropped:
        lines.append(f"Rows dropped or merged: {', '.join(dropped)}")
    linking = summary["shared_values"]
    if linking and linking["unplaced"]:
        lines.append(f"Identifiers without a community: {linking['unplaced']:,}")
    if not (linking or summary["neighbours"]) and summary["objective"] is not None:
        lines.append(f"Inner weight beyond the density: {summary['objective']:,.6g}")
    if summary["below_min_size"]:
        lines.append(f"Left below min_size, with none to join: {summary['below_min_size']:,}")
    if summary["remainder"] is not None:
        lines.append(
            f"Community {summary['remainder']} is the remainder: it holds the small components."
        )
    if summary["hierarchy"]:
        counts = " / ".join(f"{count:,}" for count in summary["hierarchy"])
        lines.append(f"Communities by level of the hierarchy: {counts}")
    if summary["changes"] and not summary["periods"]:
        lines.append(
            "Since the previous result: {kept:,} kept, {new:,} new, {ended:,} ended, "
            "{split:,} split, {merged:,} merged; ".format(**summary["changes"])
            + f"{counted(summary['changes']['moved_vertices'], 'vertex')} moved"
        )
    return lines


def _largest_communities(run_result: RunResult) -> list[str]:
    summary, lines = run_result.summary, []
    largest = run_result.largest(_SHOWN_COMMUNITIES).to_pylist()
    trait = "name" if summary["settings"]["profile"] else "zone"
    width = max([7, *(len(row[trait] or "") for row in largest)])
    if largest:
        lines.append(f"{'community':>9} {'size':>11}  {trait:{width}}  most central members")
    are_identifiers = are_named_by_identifiers(summary["settings"])
    for row in largest:
        community = masked(row["community"]) if are_identifiers else row["community"]
        central = map(run_result.keys.masked, row["central_members"])
        members = ", ".join(elided(member, 30) for member in central)
        lines.append(f"{community:>9} {row['size']:>11,}  {row[trait] or '-':{width}}  {members}")
    if summary["communities"] > len(largest):
        lines.append(f"... and {summary['communities'] - len(largest):,} more")
    return lines
