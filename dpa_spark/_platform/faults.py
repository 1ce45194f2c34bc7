"""Faults of the machine, the network or a store. They are not the input's, and may be retried."""

from __future__ import annotations

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager

from dpa_spark import _progress
from dpa_spark._errors import DpaError, InputError, is_denial, root_cause

#: Spark wraps whatever stops a read in one error, so the classes of its causes must tell.
_PASSING = re.compile(
    r"\b(?:java\.net\.(?:Socket|Connect|NoRoute|UnknownHost)\w*"
    r"|(?:javax\.net\.ssl|org\.apache\.(?:hadoop\.net|http|hc))\.[\w.]+"
    r"|AWS(?:ServiceThrottled|Status500|NoResponse|ApiCallTimeout|ClientIO)|HttpChannelEOF"
    r"|SdkClient|BlockMissing|Standby|SafeMode|Retriable|FetchFailed)Exception:"
    r"|\bExecutorLostFailure\b|\bStatusCode\.(?:UNAVAILABLE|DEADLINE_EXCEEDED)\b"
    # How the clients of S3, Azure and Google quote a status.
    r"|(?:Status Code: |Operation failed: \"[^\"\n]*\", |Exception: )(?:408|429|5\d\d)\b[ ,;)]"
)
_NO_STORE = re.compile("UnknownStoreException|NoSuchBucket|FilesystemNotFound|ContainerNotFound")
_NO_ROOM = re.compile(r"No space left on device|Disk quota exceeded|DSQuotaExceededException")


class PlatformError(DpaError):
    """No `OSError`, which callers may take for a file that is missing or closed to them."""


class FullDiskError(DpaError, OSError):
    pass


class OutOfMemoryError(DpaError, MemoryError):
    pass


def raise_if_known(error: BaseException, place: str) -> None:
    """With the cause and the cure, if the fault lies with the platform at `place`."""
    if isinstance(error, DpaError):
        return
    text, cause = str(error), root_cause(error).rstrip(".")
    is_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    if is_full or _NO_ROOM.search(text):
        raise FullDiskError(
            f"There is no room left for {place}: {getattr(error, 'strerror', None) or cause}. "
            "Make room there, or choose another place."
        ) from error
    if _NO_STORE.search(text):
        raise InputError(
            f"The bucket or container of {place} does not exist. Check its name and the store's "
            "endpoint, or create it."
        ) from error
    if _PASSING.search(text) and not is_denial(error):
        raise PlatformError(
            f"The platform failed at {place}: {cause}. The data are not at fault. Run again, and "
            "if it lasts, check the network and the store's limits."
        ) from error


@contextmanager
def explaining(place: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise_if_known(error, place)
        raise


def is_out_of_heap(error: Exception) -> bool:
    return "java.lang.OutOfMemoryError" in str(error)


def raise_if_out_of_memory(error: Exception, subject: str) -> None:
    if isinstance(error, DpaError):
        return
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        raise OutOfMemoryError(
            f"The driver ran out of memory for {subject}. Raise its limit (ulimit -v, the "
            "container's, or spark.driver.memoryOverhead), or leave more to Spark with engine "
            "spark and a lower driver_max_edges."
        ) from error
    if is_out_of_heap(error):
        raise OutOfMemoryError(
            f"Spark ran out of memory for {subject}: {root_cause(error).rstrip('.')}. Raise "
            "partitions, spark.executor.memory or spark.driver.memory."
        ) from error


@contextmanager
def courtesy(failure: str) -> Iterator[None]:
    """For a step on which no data depend, such as a permission or a clean-up."""
    try:
        yield
    except Exception as error:
        _progress.warn(f"{failure}: {error if isinstance(error, DpaError) else root_cause(error)}")
