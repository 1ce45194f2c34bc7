"""SeaweedFS as an S3 server with one bucket, and what Spark needs to reach it."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import pyspark
from local_servers import free_port, start, wait_for

from dpa_spark._platform.spark import jars

BUCKET, KEY, SECRET = "graphs", "made-up-key", "made-up-secret"
#: So that no client of Amazon's looks for a machine's own credentials.
OFFLINE = {"AWS_EC2_METADATA_DISABLED": "true"}
WEED = shutil.which("weed") or shutil.which(Path(__file__).parents[1] / ".venv-seaweedfs/bin/weed")
_SERVICES = ("master", "volume", "filer", "s3")


def start_store(stack: ExitStack, folder: Path, address: str, host: Sequence[str] = ()) -> str:
    """The endpoint. `host` is a command that runs another where the address is."""
    weed = WEED or sys.exit("SeaweedFS is missing. Install it with `make seaweedfs`.")
    identity = {"name": KEY, "credentials": [{"accessKey": KEY, "secretKey": SECRET}]}
    logins, log = folder / "s3.json", folder / "store.log"
    logins.write_text(json.dumps({"identities": [identity | {"actions": ["Admin"]}]}))
    ports = {f"{name}.port{kind}": free_port() for name in _SERVICES for kind in ("", ".grpc")}
    options = ports | {
        "dir": folder,
        "ip": address,
        "ip.bind": address,
        "master.telemetry": "false",
        "master.volumeSizeLimitMB": 512,
        "volume.max": 30,
        "volume.preStopSeconds": 0,
        "s3": "true",
        "s3.config": logins,
        "s3.port.iceberg": 0,
    }
    flags = [f"-{name}={value}" for name, value in options.items()]
    start(stack, [*host, str(weed), "server", *flags], log, os.environ)
    wait_for(log, "Start Seaweed S3 API Server")
    master = f"-master={address}:{ports['master.port']}.{ports['master.port.grpc']}"
    create = f"s3.bucket.create -name {BUCKET}\n".encode()
    subprocess.run([*host, weed, "shell", master], input=create, capture_output=True, check=True)
    return f"http://{address}:{ports['s3.port']}"


def spark_settings(endpoint: str) -> dict[str, str]:
    """As --jars, the SDK's 641 MB would go to each executor."""
    cloud = f"org.apache.spark:spark-hadoop-cloud_2.13:{pyspark.__version__}"
    found = [*jars.resolve(hadoop_aws(), None), *jars.resolve(cloud + jars.ALONE, None)]
    class_path = os.pathsep.join(map(str, found))
    return s3a_settings(endpoint) | {
        f"spark.{role}.extraClassPath": class_path for role in ("driver", "executor")
    }


def hadoop_aws() -> str:
    """The Maven coordinates of S3A, which must be of the version of PySpark's own Hadoop."""
    (client,) = Path(pyspark.__path__[0]).glob("jars/hadoop-client-api-*.jar")
    return f"org.apache.hadoop:hadoop-aws:{client.stem.rpartition('-')[2]}"


def s3a_settings(endpoint: str) -> dict[str, str]:
    """All else stays at S3A's defaults."""
    settings = {
        "endpoint": endpoint,
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "access.key": KEY,
        "secret.key": SECRET,
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
    }
    return {f"spark.hadoop.fs.s3a.{name}": value for name, value in settings.items()}
