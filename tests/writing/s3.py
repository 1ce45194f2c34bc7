"""moto on loopback. As a program, it explores the faults of a publish through the real S3A."""

import logging
import sys
import threading
from contextlib import contextmanager

from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

from dpa_spark._platform.access import Platform
from dpa_spark._settings import Settings
from tests.writing.faults import explore
from tests.writing.seaweed import bucket_at, local_s3

BUCKET = local_s3.BUCKET


class Bucket:
    root = f"s3a://{BUCKET}"

    def __init__(self):
        self.before, self.requests = lambda: None, []
        self.conf, self.throttles = {}, None
        self._moto, self._lock = DomainDispatcherApplication(create_backend_app), threading.Lock()

    def __call__(self, request, respond):
        with self._lock:
            self.requests.append(request["PATH_INFO"])
            if request["REQUEST_METHOD"] == "GET" and request["PATH_INFO"].endswith(
                f"/{self.throttles}"
            ):
                respond("503 Slow Down", [("Content-Type", "application/xml")])
                return [b"<Error><Code>SlowDown</Code></Error>"]
            try:
                if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
                    self.before()
            except OSError:
                request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
                respond("403 Forbidden", [("Content-Type", "application/xml")])  # never retried
                return [b"<Error><Code>AccessDenied</Code></Error>"]
            return list(self._moto(request, respond))

    def snapshot(self):
        keys = self._backend.get_bucket(BUCKET).keys
        return frozenset((name, keys[name].value) for name in list(keys))

    def restore(self, state):
        for name, _ in self.snapshot():
            self._backend.delete_object(BUCKET, name)
        for name, content in state:
            self._backend.put_object(BUCKET, name, content)

    @property
    def _backend(self):
        return s3_backends[DEFAULT_ACCOUNT_ID]["aws"]


@contextmanager
def serving():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    bucket = Bucket()
    server = make_server("127.0.0.1", 0, bucket, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        endpoint = f"http://127.0.0.1:{server.server_port}"
        bucket_at(endpoint).create()
        bucket.restore([])
        bucket.conf = local_s3.s3a_settings(endpoint)
        bucket.conf["spark.jars.packages"] = local_s3.hadoop_aws()
        yield bucket
    finally:
        server.shutdown()


if __name__ == "__main__":
    with serving() as store, Platform(Settings(), spark_conf=store.conf) as platform:
        print(explore(store, platform, sys.argv[1] == "overwrite", errors_in_recovery=False))
