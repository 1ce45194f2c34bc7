"""What a run would take: `dpa detect --dry-run`, and `estimate` in Python."""

from __future__ import annotations

from typing import Literal, TypedDict

from dpa_spark._engines.spark import sizing
from dpa_spark._job.engine_choice import choice
from dpa_spark._messages import counted, in_bytes, printable
from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import Extent, beside_spark, footprint


class Estimate(TypedDict):
    rows: int
    vertices: int
    weighted: bool
    engine: Literal["driver", "spark"]
    reason: str
    memory_bytes: int
    driver_memory_bytes: int
    scratch_bytes: int
    executors: int | None
    partitions: int | None


def estimate_of(extent: Extent, platform: Platform) -> Estimate:
    fits = platform.settings.engine != "spark" and platform.fits_driver(extent)
    in_driver = footprint(extent, platform.free_memory)
    on_spark = sizing.request(extent.rows, extent.vertices)
    for_labels = beside_spark(extent.vertices, platform.scratch_folder.free)
    return Estimate(
        rows=int(extent.rows),
        vertices=int(extent.vertices),
        weighted=extent.is_weighted,
        engine="driver" if fits else "spark",
        reason=choice(extent.rows, fits, platform),
        memory_bytes=int(in_driver.memory if fits else on_spark.memory),
        driver_memory_bytes=int(in_driver.memory if fits else for_labels),
        scratch_bytes=int(in_driver.scratch if fits else on_spark.disk),
        executors=None if fits else on_spark.executors,
        partitions=None if fits else platform.settings.partitions or on_spark.partitions,
    )


def estimate_text(needs: Estimate, platform: Platform) -> str:
    lines = [
        f"Graph: {counted(needs['rows'], 'row')}, about {counted(needs['vertices'], 'vertex')}, "
        f"{'with' if needs['weighted'] else 'without'} weights.",
        needs["reason"],
        *(_in_driver if needs["engine"] == "driver" else _on_spark)(needs, platform),
    ]
    return "\n".join(map(printable, lines))


def _in_driver(needs: Estimate, platform: Platform) -> list[str]:
    scratch_folder, scratch = platform.scratch_folder, needs["scratch_bytes"]
    room = f"in {scratch_folder.path}, of {in_bytes(scratch_folder.free)} free"
    return [
        f"Memory: about {in_bytes(needs['memory_bytes'])}, of {in_bytes(platform.free_memory)} "
        "free.",
        f"Scratch: about {in_bytes(scratch)} {room}." if scratch else "Scratch: none.",
    ]


def _on_spark(needs: Estimate, platform: Platform) -> list[str]:
    return [
        f"Executors: {needs['executors']:,}, each with {sizing.CORES_PER_EXECUTOR} cores, "
        f"{sizing.HEAP_GB} GB of heap and {sizing.OVERHEAD_GB} GB of overhead.",
        f"Driver: about {in_bytes(needs['driver_memory_bytes'])} outside its heap, of "
        f"{in_bytes(platform.free_memory)} free.",
        f"Partitions: {needs['partitions']:,}.",
        f"Memory: about {in_bytes(needs['memory_bytes'])} in all executors.",
        f"Scratch: about {in_bytes(needs['scratch_bytes'])}, in the shared folder and on their "
        "disks.",
    ]
