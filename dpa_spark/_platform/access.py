"""A run's access to its machine, its stores and Spark. Spark starts only when it is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, Literal

from dpa_spark._errors import DpaError, InputError
from dpa_spark._messages import in_bytes
from dpa_spark._platform.faults import raise_if_known, raise_if_out_of_memory
from dpa_spark._platform.footprint import Extent, footprint
from dpa_spark._platform.memory import free_memory, room_for_graph
from dpa_spark._platform.ownership import new_token
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.storage import (
    TABLE_PREFIX,
    Files,
    LocalFiles,
    is_local,
    quoted_name,
    table_parts,
)
from dpa_spark._settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from dpa_spark._platform.spark.cluster import Cluster


class Platform(ExitStack):
    def __init__(
        self,
        settings: Settings,
        spark: SparkSession | None = None,
        *,
        beside_output: str | None = None,
        spark_conf: Mapping[str, str] | None = None,
        run_key: str | None = None,
        keeps_session: bool = False,
        subject: str = "the graph",
    ) -> None:
        """It can be entered again after it was closed. `keeps_session` is as in `Cluster`."""
        super().__init__()
        self.settings = settings
        self.token = new_token(run_key)  # in the names of all that we keep for a while
        self.free_memory = free_memory()
        chosen = settings.scratch_dir
        self.scratch_folder = ScratchFolder.at(chosen)
        if chosen and not (is_local(chosen) and self.scratch_folder.free):
            raise InputError(
                f"scratch_dir {settings.scratch_dir} is not a local folder that can be written. "
                "Make it, or name another."
            )
        self._given, self._beside_output = spark, beside_output
        self._conf, self._needs_delta = spark_conf or {}, False
        self._keeps_session, self._subject = keeps_session, subject
        self._cluster: Cluster | None = None

    def __exit__(self, *failure: Any) -> Literal[False]:
        super().__exit__(*failure)
        if isinstance(error := failure[1], Exception):
            raise_if_out_of_memory(error, self._subject)
            raise_if_known(
                error, getattr(error, "filename", None) or f"the work on {self._subject}"
            )
        return False

    @property
    def cluster(self) -> Cluster:
        if self._cluster is None:
            try:
                from dpa_spark._platform.spark.cluster import Cluster
            except ModuleNotFoundError as missing:
                raise DpaError(
                    f"This run needs Spark, and {missing.name} is not installed. Install "
                    "dpa-spark with its extra [all], or run the job with spark-submit."
                ) from None
            self._cluster = self.enter_context(
                Cluster(
                    self._given,
                    self.settings,
                    self._conf,
                    self._needs_delta,
                    self._beside_output,
                    self.token,
                    self._keeps_session,
                )
            )
            self.callback(setattr, self, "_cluster", None)
        return self._cluster

    @property
    def spark(self) -> SparkSession:
        return self.cluster.spark

    @property
    def has_spark(self) -> bool:
        return self._cluster is not None

    @property
    def yarn_application_id(self) -> str | None:
        """Of a session that has been started."""
        return self._cluster.yarn_application_id if self._cluster else None

    def delete_abandoned_scratch(self) -> None:
        if self._cluster:
            _ = self._cluster.scratch  # which does so as it opens

    def files(self, path: str) -> Files:
        return LocalFiles() if is_local(path) else self.cluster.stores(path)

    def reaches(self, path: str) -> bool:
        """Spark reads and writes stores whose files we cannot list or rename: over Connect, and
        where a catalog holds the credentials."""
        return is_local(path) or self._is_in_store(path) is not None

    def exists(self, path: str) -> bool:
        if path.startswith(TABLE_PREFIX):
            return self.spark.catalog.tableExists(quoted_name(table_parts(path)))
        found = self.files(path).exists(path) if is_local(path) else self._is_in_store(path)
        return self.cluster.finds(path) if found is None else found

    def _is_in_store(self, path: str) -> bool | None:
        """None if we cannot ask the store."""
        if not self.cluster.is_connect:
            with suppress(OSError):
                return self.files(path).exists(path)
        return None

    def is_delta(self, path: str, named_format: str | None = None) -> bool:
        if named_format or path.startswith(TABLE_PREFIX):
            return named_format == "delta"
        if path.rstrip("/").lower().endswith(".delta"):
            return True
        if not is_local(path):
            _ = self.cluster  # whose own failure is not to be passed over
        with suppress(OSError):  # whoever reads or writes it will say more
            return self.exists(f"{path.rstrip('/')}/_delta_log")
        return False

    def add_delta(self) -> None:
        """Before any work. It takes a session to find a Delta table on a store, so one that we
        have just started for that is started again."""
        if self._cluster and self._cluster.owns_jvm and not self._needs_delta:
            self._cluster.end_jvm()
            self._cluster = None
        self._needs_delta = True

    @property
    def insists_on_driver(self) -> bool:
        return self.settings.engine == "driver" or self.settings.schedule == "sequential"

    def fits_driver(self, extent: Extent) -> bool:
        """If the user insists, it is enough that the vertices fit."""
        if self.settings.driver_max_edges is not None:
            return extent.rows <= self.settings.driver_max_edges
        needs = footprint(extent, self.free_memory)
        if self.insists_on_driver:
            return needs.least <= self.free_memory
        return needs.without_paging <= room_for_graph(self.free_memory)

    def may_fit_driver(self, rows: int) -> bool:
        return self.fits_driver(Extent(rows, vertices=0, is_weighted=False, id_bytes=0))

    @property
    def driver_limit(self) -> str:
        if self.settings.driver_max_edges is not None:
            return f"the driver's limit of {self.settings.driver_max_edges:,}"
        return f"the driver's {in_bytes(self.free_memory)} of free memory"

    def too_large_for_driver(self, size: str) -> InputError:
        sequential = self.settings.schedule == "sequential"
        return InputError(
            f"The graph ({size}) is too large for {self.driver_limit}. Use engine spark"
            f"{' with schedule coloured' if sequential else ''}, or give the driver more memory, "
            "or raise driver_max_edges."
        )
