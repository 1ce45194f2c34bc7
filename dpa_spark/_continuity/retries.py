"""A retry is the same run: an attempt that finds the run's outputs published changes nothing."""

from __future__ import annotations

import hashlib
import json
from typing import NamedTuple

from dpa_spark._job.options import Job
from dpa_spark._platform import yarn
from dpa_spark._settings import Placement

#: With other values of these, as a retry may well have, it is still the same run.
_INCIDENTAL = {
    *Placement.model_fields,
    *("conf", "rounds", "overwrite", "allow_shrinking", "checkpoint_dir", "run_id"),
}


class Attempt(NamedTuple):
    run_id: str
    #: Of the id and the arguments, as one id may serve all the tasks of a pipeline.
    key: str
    may_be_retry: bool


def attempt_of(job: Job) -> Attempt | None:
    """None if nothing would tell a retry from a new run."""
    container = yarn.container()
    run_id = job.run_id or (container and container.application_id)
    if not run_id:
        return None
    # Without the defaults, which a later release may add to.
    arguments = job.model_dump(exclude=_INCIDENTAL, exclude_defaults=True)
    described = json.dumps([run_id, arguments], sort_keys=True).encode()
    key = hashlib.blake2b(described, digest_size=16).hexdigest()
    # An application that lasts, such as a notebook's, may run one command many times.
    return Attempt(run_id, key, bool(job.run_id or (container and container.attempt > 1)))
