"""A table in a catalog. It is filled from a staged table and never renamed, as Glue cannot."""

from __future__ import annotations

import base64
import re
import textwrap
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import pyarrow as pa

from dpa_spark._errors import DpaError, InputError, root_cause
from dpa_spark._platform.faults import courtesy, raise_if_known
from dpa_spark._platform.ownership import is_abandoned
from dpa_spark._platform.storage import quoted_name, table_parts
from dpa_spark._tables.table import Table
from dpa_spark._writing import guards
from dpa_spark._writing.delta import require_format
from dpa_spark._writing.file_place import keeping_access, pass_on_access
from dpa_spark._writing.options import Writing
from dpa_spark._writing.outputs import Output, as_stored, writer_of
from dpa_spark._writing.place import Kind, Place, Record

if TYPE_CHECKING:
    from pyspark.sql import Row

    from dpa_spark._writing.overwriting import ExistingTable

_NEW = "__dpa_new_"
_RECORD, _COMMITTED, _RECEIPT = "dpa.publishing", "dpa.committed", "dpa.run"
_HAS_ACCESS = "dpa.has-permissions"
#: It takes several numbered properties, as an older metastore takes no longer value than this.
_PROVENANCE, _MAX_VALUE_LENGTH = "dpa.result.", 4000
_TRANSACTIONAL = ("delta", "iceberg")
_PLAIN = ("parquet", "orc", "json", "csv", "avro", "hive")


class TablePlace(Place):
    """The record and the mark are properties of the staged table."""

    kind: ClassVar[Kind] = "table"

    @property
    def staged(self) -> str:
        return f"the table {self._staged_name()}"

    def is_staged(self) -> bool:
        return self._exists(self._staged_name())

    def records(self) -> list[Record]:
        found = (
            self._properties(self._staged_name(token)).get(_RECORD, "")
            for token in self._staged_tokens()
        )
        parsed = (Record.parse(base64.b64decode(text), self.path) for text in found)
        return list(filter(None, parsed))

    def write_record(self, record: Record) -> None:
        text = base64.b64encode(record.model_dump_json().encode()).decode()
        # Spark hides a value that holds a word such as "url". Decoding passes over the spaces.
        self._set({_RECORD: " ".join(textwrap.wrap(text, 2))})

    def is_committed(self) -> bool:
        return self._properties(self._staged_name()).get(_COMMITTED) == "true"

    def set_committed(self, committed: bool) -> None:
        self._set({_COMMITTED: str(committed).lower()})

    def install(self) -> None:
        self._install_rows()
        emptied = dict.fromkeys(self._provenance_of(self._name()), "")
        if properties := emptied | self._provenance_of(self._staged_name()):
            # One may have the right to fill a table, and not to alter it.
            with courtesy(f"{self.path} will not remember its run"):
                self._set(properties, self._name())

    def provenance(self) -> bytes | None:
        text = "".join(self._provenance_of(self._name()).values())
        try:
            return zlib.decompress(bytes.fromhex(text)) if text else None
        except (ValueError, zlib.error):
            return text.encode()  # which its reader refuses

    def _provenance_of(self, name: str) -> dict[str, str]:
        properties = sorted(self._properties(name).items())
        return {key: value for key, value in properties if re.fullmatch(rf"{_PROVENANCE}\d+", key)}

    def _install_rows(self) -> None:
        name, staged = self._name(), self._staged_name()
        rows, kind = self.platform.spark.table(staged), _provider(self._description(staged))
        had_access = self._properties(staged).get(_HAS_ACCESS)
        if self._refilled(kind) is None:
            self._sql(f"DROP TABLE IF EXISTS {name}")
            if kind in _TRANSACTIONAL:
                rows.write.format(kind).saveAsTable(name)
                return
            # Made empty first: a kill in CREATE TABLE AS leaves files that block the next one.
            self._sql(f"CREATE TABLE {_for_like(name)} LIKE {_for_like(staged)}")
        elif kind == "hive" and "# Partition Information" in self._description(name):
            self._sql(f"TRUNCATE TABLE {name}")  # Hive overwrites only the partitions that get rows
        self._table().overwrite(rows)
        if had_access:  # Spark makes a plain table's folder anew
            with keeping_access(self.path):
                self._pass_on_access(staged, name)

    def receipt(self) -> str | None:
        return self._properties(self._name()).get(_RECEIPT)

    def leave_receipt(self, receipt: str) -> None:
        self._set({_RECEIPT: receipt}, self._name())

    def tidy(self) -> None:
        self._drop_staged(self.token)

    def delete_abandoned(self) -> None:
        for token in self._staged_tokens():
            if is_abandoned(token, self.platform.token):
                self._drop_staged(token)

    def _refilled(self, kind: str) -> ExistingTable | None:
        """The table, unless there is none yet, or the user has asked for another format."""
        return self._table() if _provider(self._description(self._name())) == kind else None

    def _table(self) -> ExistingTable:
        spark = self.platform.spark
        from dpa_spark._writing.overwriting import ExistingTable

        return ExistingTable(spark, self._name(), self.path)

    def _drop_staged(self, token: str) -> None:
        name = self._staged_name(token)
        if not self._exists(name):
            return
        folder = self._folder_of(name)
        try:
            self._sql(f"DROP TABLE IF EXISTS {name} PURGE")  # else Iceberg's files would stay
        except Exception:  # Glue's REST catalog refuses to purge
            self._sql(f"DROP TABLE IF EXISTS {name}")
        if folder and _NEW + token.replace("-", "_") in folder.rstrip("/").rpartition("/")[2]:
            with suppress(OSError):
                self.platform.files(folder).delete(folder)

    def _pass_on_access(self, old: str, new: str) -> bool:
        source, target = self._folder_of(old), self._folder_of(new)
        if source and target:
            pass_on_access(self.platform.files(source), source, target)
        return bool(source and target)

    def _folder_of(self, name: str) -> str | None:
        """If the table has one, and it is within our reach."""
        folder = self._description(name).get("Location", "")
        if folder and not self.platform.cluster.is_connect and self.platform.reaches(folder):
            return folder if self.platform.files(folder).is_folder(folder) else None
        return None

    def _staged_tokens(self) -> list[str]:
        *schema, name = table_parts(self.path)
        if schema and not self.platform.spark.catalog.databaseExists(quoted_name(schema)):
            raise InputError(f"The schema of {self.path} does not exist. Create it first.")
        within = f"IN {quoted_name(schema)}" if schema else ""
        names = (row[1].lower() for row in self._sql(f"SHOW TABLES {within} LIKE '*{_NEW}*'"))
        prefix = name.lower() + _NEW
        return [each[len(prefix) :].replace("_", "-") for each in names if each.startswith(prefix)]

    def _properties(self, name: str) -> dict[str, str]:
        rows = self._sql(f"SHOW TBLPROPERTIES {name}") if self._exists(name) else []
        return {row[0]: row[1] for row in rows}

    def _set(self, properties: Mapping[str, str], name: str | None = None) -> None:
        pairs = ", ".join(f"'{key}' = '{value}'" for key, value in properties.items())
        self._sql(f"ALTER TABLE {name or self._staged_name()} SET TBLPROPERTIES ({pairs})")

    def _description(self, name: str) -> dict[str, str]:
        rows = self._sql(f"DESCRIBE EXTENDED {name}") if self._exists(name) else []
        return {row[0]: row[1] for row in rows}

    def _exists(self, name: str) -> bool:
        return self.platform.spark.catalog.tableExists(name)

    def _staged_name(self, token: str | None = None) -> str:
        return self._name(_NEW + (token or self.token).replace("-", "_"))

    def _name(self, suffix: str = "") -> str:
        *schema, name = table_parts(self.path)
        return quoted_name([*schema, name + suffix])

    def _sql(self, statement: str) -> list[Row]:
        return self.platform.spark.sql(statement).collect()


@dataclass
class CatalogOutput(TablePlace, Output[Table]):
    options: Writing
    _format: str = field(default="", init=False)

    def check(self) -> None:
        existing = self._description(self._name())
        if existing and not self.options.overwrite:
            raise guards.exists_error(self.path)
        if not self._format:
            self._format = self.options.output_format or _provider(existing) or self._default()
            require_format(self._format, self.platform)
        self._check_replaceable(existing)

    def stage(self, content: Table) -> None:
        staged = self._staged_name()
        for number, frame in enumerate(content.frames(self.platform)):
            if number:
                as_stored(frame, self._format).write.insertInto(staged)
            else:
                writer_of(frame, self._format).saveAsTable(staged)
        if table := self._refilled(self._format):
            table.require_rows(self.platform.spark.table(staged))

    def stage_result(self, content: Table, provenance: bytes) -> None:
        self.stage(content)
        values = textwrap.wrap(zlib.compress(provenance).hex(), _MAX_VALUE_LENGTH)
        self._set({f"{_PROVENANCE}{number:03}": value for number, value in enumerate(values)})

    def check_columns(self, columns: Callable[[], pa.Schema]) -> None:
        if table := self._refilled(self._format):
            empty = self.platform.cluster.empty_frame(columns())
            table.require_columns(as_stored(empty, self._format).schema)

    def keep_access(self) -> None:
        """The staged table holds the permissions, lest a fault in the overwrite lose them."""
        with keeping_access(self.path):
            if self._format in _PLAIN and self._pass_on_access(self._name(), self._staged_name()):
                self._set({_HAS_ACCESS: "true"})

    def _default(self) -> str:
        with suppress(Exception):
            return str(self.platform.spark.conf.get("spark.sql.sources.default")).lower()
        return "delta"  # Databricks' serverless compute hides the setting

    def _check_replaceable(self, existing: dict[str, str]) -> None:
        kind = _provider(existing)
        if not existing or (kind in _TRANSACTIONAL and kind == self._format):
            return
        if kind and kind not in _PLAIN:
            cure = "Drop --output-format, or choose" if kind in _TRANSACTIONAL else "Choose"
            raise InputError(
                f"{self.path} is a {kind} table, whose history this would destroy. "
                f"{cure} another table."
            )
        if existing.get("Type", "MANAGED") != "MANAGED":
            raise InputError(
                f"{self.path} is not a managed table, and cannot be replaced safely. "
                "Write to its path, or to a managed or Delta table."
            )
        location = existing.get("Location", "")
        if location and self.platform.reaches(location):
            guards.refuse_foreign_table(location, self.platform.files(location))

    def check_rights(self) -> None:
        if folder := self._folder_of(self._name()):
            guards.require_replaceable(folder, self.platform.files(folder))
        try:
            self.tidy()
            self.platform.spark.range(0).write.format(self._format).saveAsTable(self._staged_name())
        except Exception as error:
            raise_if_known(error, self.path)
            raise DpaError(
                f"No table can be made beside {self.path}, where the result must be staged: "
                f"{root_cause(error)} Get the right to create tables there, or write to a path."
            ) from error
        self.tidy()


def _for_like(name: str) -> str:
    """Spark's CREATE TABLE LIKE always means the session catalog, and does not let it be named."""
    return re.sub(r"(?i)^`spark_catalog`\.(?=.*`\.`)", "", name)


def _provider(description: dict[str, str]) -> str:
    return description.get("Provider", "").lower()
