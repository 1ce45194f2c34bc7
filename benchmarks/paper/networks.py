"""The tables and plots of the real networks."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from statistics import mean, median

import matplotlib.pyplot as plt
import numpy as np
import pyarrow.csv as pcsv

from benchmarks.paper.published import PEAKS, STABILITY
from benchmarks.paper.runs import AS_IN_THE_PAPER, Network, compare, markdown

_ALGORITHMS = ("lpa", "lpad", "lpaq", "bdpa", "dpa")
_STABILITY_SAMPLE = 60


@dataclass
class Measured:
    name: str
    vertices: int
    edges: int
    modularity: dict[str, list[float]]
    sweeps: dict[str, float]
    stability: dict[str, float]
    sizes: dict[str, np.ndarray]
    core_extractions: float = 0.0


def measure(path: Path, seeds: int) -> Measured:
    network = Network(pcsv.read_csv(path))
    shape = network.graph.shape
    found = Measured(path.stem, shape.vertices, shape.edges, {}, {}, {}, {})
    for algorithm in _ALGORITHMS:
        count = max(2, seeds // 10) if shape.vertices > 5000 else seeds
        runs = [
            (
                run.modularity,
                sum(len(stage.moves) for stage in run.run.stages),
                len(run.extracted),
                run.final.labels.label,
            )
            for run in network.ours(range(count), algorithm=algorithm, **AS_IN_THE_PAPER)
        ]
        modularity, sweeps, extractions, labels = zip(*runs, strict=True)
        found.modularity[algorithm], found.sweeps[algorithm] = list(modularity), mean(sweeps)
        found.core_extractions = mean(extractions)
        found.sizes[algorithm] = np.sort(np.unique(labels[0], return_counts=True)[1])[::-1]
        if path.stem in STABILITY:
            distinct = list({each.tobytes(): each for each in labels}.values())[:_STABILITY_SAMPLE]
            scores = [compare(*pair)["nmi"] for pair in combinations(distinct, 2)]
            found.stability[algorithm] = mean(scores or [1.0])

    found.modularity |= {
        "modularity": [run.modularity for run in network.ours(range(11), refine="modularity")],
        "leiden": [network.leiden(seed).modularity for seed in range(11)],
        "greedy": [network.peer.community_fastgreedy().as_clustering().modularity],
    }
    return found


def tables(networks: list[Measured]) -> dict[str, str]:
    def beside_paper(each: Measured, algorithm: str) -> str:
        values, paper = each.modularity[algorithm], getattr(PEAKS.get(each.name), algorithm, None)
        return f"{median(values):.3f} / {max(values):.3f}" + (f" ({paper:.3f})" if paper else "")

    def extractions(each: Measured) -> str:
        paper = f" ({PEAKS[each.name].core_extractions:.2f})" if each.name in PEAKS else ""
        return f"{each.core_extractions:.2f}{paper}"

    def one_run(each: Measured) -> list[object]:
        q = each.modularity
        ours = [median(q["modularity"]), max(q["modularity"])]
        peers = [median(q["leiden"]), q["greedy"][0], getattr(PEAKS.get(each.name), "lpam", None)]
        return [each.name, f"{each.edges:,}", *ours, *peers]

    def stability(each: Measured) -> list[str]:
        pairs = zip(("lpa", "bdpa", "dpa"), STABILITY[each.name], strict=True)
        return [each.name, *(f"{each.stability[name]:.3f} ({paper:.3f})" for name, paper in pairs)]

    ours = ["`modularity`, median", "`modularity`, peak"]
    return {
        "The highest modularity": markdown(
            ["Network", "Edges", *ours, "Leiden", "Greedy", "LPAM, peak"], map(one_run, networks)
        ),
        "The paper's table: median / peak (the paper's peak)": markdown(
            ["Network", *map(str.upper, _ALGORITHMS), "Core extractions"],
            (
                [each.name, *(beside_paper(each, name) for name in _ALGORITHMS), extractions(each)]
                for each in networks
            ),
        ),
        "Stability: mean pairwise NMI (the paper's)": markdown(
            ["Network", "LPA", "BDPA", "DPA"],
            (stability(each) for each in networks if each.stability),
        ),
    }


def plot_sweeps(networks: list[Measured], path: Path) -> None:
    figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    edges = np.array([each.edges for each in networks])
    for algorithm, paper in (("dpa", 0.19), ("lpa", 0.23)):
        sweeps = [each.sweeps[algorithm] for each in networks]
        exponent, offset = np.polyfit(np.log(edges), np.log(sweeps), 1)
        label = f"{algorithm.upper()}: m^{exponent:.2f} (the paper: m^{paper})"
        (line,) = axes.loglog(edges, np.exp(offset) * edges**exponent, label=label)
        axes.plot(edges, sweeps, "o", color=line.get_color())
    axes.set(xlabel="edges, m", ylabel="mean sweeps of all stages")
    axes.legend()
    figure.savefig(path, dpi=110)


def plot_sizes(networks: list[Measured], path: Path) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained", sharey=True)
    for axes, each in zip(panels, networks[-3:], strict=False):
        for algorithm in ("dpa", "bdpa", "lpa"):
            sizes = each.sizes[algorithm]
            axes.loglog(sizes, np.arange(1, sizes.size + 1) / sizes.size, label=algorithm.upper())
        axes.set(title=each.name, xlabel="community size")
    panels[0].set(ylabel="share of communities at least as large")
    panels[0].legend()
    figure.savefig(path, dpi=110)
