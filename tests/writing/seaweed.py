"""The S3 server of conf/local_s3.py. As a program, a client: ENDPOINT put|get|await NAME."""

import sys
import time
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

import boto3
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

sys.path.append(str(Path(__file__).parents[2] / "conf"))
local_s3 = import_module("local_s3")

needs_seaweedfs = pytest.mark.skipif(not local_s3.WEED, reason="`make seaweedfs` installs it")


def bucket_at(endpoint):
    login = {"aws_access_key_id": local_s3.KEY, "aws_secret_access_key": local_s3.SECRET}
    return boto3.resource("s3", "us-east-1", endpoint_url=endpoint, **login).Bucket(local_s3.BUCKET)


class Bucket:
    root = f"s3a://{local_s3.BUCKET}"

    def __init__(self, endpoint):
        self._endpoint, self._bucket = endpoint, bucket_at(endpoint)

    @property
    def conf(self):
        return local_s3.spark_settings(self._endpoint)

    def keys(self):
        return [each.key for each in self._bucket.objects.all() if not each.key.endswith("/")]

    def contents(self):
        return {key: self._bucket.Object(key).get()["Body"].read() for key in self.keys()}

    def put(self, key, content):
        self._bucket.put_object(Key=key, Body=content)


def rows_in(contents):
    parts = [pq.read_table(pa.BufferReader(content)) for content in contents]
    return pa.concat_tables(parts).sort_by("id").to_pydict()


@contextmanager
def serving(folder):
    with ExitStack() as stack:
        yield Bucket(local_s3.start_store(stack, folder, "127.0.0.1"))


if __name__ == "__main__":
    bucket, (command, name) = Bucket(sys.argv[1]), sys.argv[2:]
    if command == "put":
        bucket.put(name, Path(name).read_bytes())
    elif command == "get":
        for key, content in bucket.contents().items():
            Path(name, key).parent.mkdir(parents=True, exist_ok=True)
            Path(name, key).write_bytes(content)
    else:
        deadline = time.monotonic() + 300
        while not any(name in key for key in bucket.keys()):  # noqa: SIM118
            assert time.monotonic() < deadline
