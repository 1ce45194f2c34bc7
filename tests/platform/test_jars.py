import os
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from zipfile import ZipFile

import pytest

from dpa_spark import DpaError
from dpa_spark._platform.spark import jars

SETTINGS = """<settings xmlns="http://maven.apache.org/SETTINGS/1.0.0">
  <servers><server><id>m</id><username>ann</username><password>${{env.WORD}}</password></server></servers>
  <mirrors>
    <mirror><id>other</id><mirrorOf>*,!central</mirrorOf><url>http://127.0.0.1/other</url></mirror>
    <mirror><id>m</id><mirrorOf>central</mirrorOf><url>{url}</url></mirror>
  </mirrors>
</settings>"""


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A Maven repository on loopback with one artifact, named in the user's settings.xml."""
    folder = tmp_path / "repository/org/example/tiny/1.0"
    folder.mkdir(parents=True)
    (folder / "tiny-1.0.pom").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>org.example</groupId>"
        "<artifactId>tiny</artifactId><version>1.0</version></project>"
    )
    with ZipFile(folder / "tiny-1.0.jar", "w") as jar:
        jar.writestr("content", "")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "repository")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (tmp_path / ".m2").mkdir()
        (tmp_path / ".m2/settings.xml").write_text(
            SETTINGS.format(url=f"http://127.0.0.1:{server.server_port}/")
        )
        for name, value in {
            "HOME": tmp_path,
            "XDG_CACHE_HOME": tmp_path / "cache",
            "WORD": "s3cret",
        }.items():
            monkeypatch.setenv(name, str(value))
        yield folder
        server.shutdown()


@pytest.mark.outside
def test_a_jar_comes_from_the_users_maven_mirror_once(mirror):
    (jar,) = jars.resolve("org.example:tiny:1.0", None)
    assert jar.read_bytes() == (mirror / "tiny-1.0.jar").read_bytes()
    (mirror / "tiny-1.0.jar").unlink()
    assert jars.resolve("org.example:tiny:1.0", None) == [jar]


@pytest.mark.outside
def test_a_jar_that_cannot_be_had_says_what_to_do_and_hides_the_password(mirror, monkeypatch):
    # Ivy settings with no resolver but an empty folder, so that nothing else is asked.
    (mirror / "ivy.xml").write_text(
        '<ivysettings><settings defaultResolver="none"/><resolvers><filesystem name="none">'
        f'<artifact pattern="{mirror}/none/[artifact].[ext]"/>'
        "</filesystem></resolvers></ivysettings>"
    )
    (mirror / "spark-defaults.conf").write_text(f"spark.jars.ivySettings {mirror}/ivy.xml\n")
    monkeypatch.setenv("SPARK_CONF_DIR", str(mirror))
    with pytest.raises(DpaError, match=r"--repository.*--jars") as raised:
        jars.resolve("org.example:tiny:1.0", None)
    assert "s3cret" not in str(raised.value)


@pytest.mark.long
def test_without_java_the_message_says_what_to_install(tmp_path):
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n")
    environment = {name: value for name, value in os.environ.items() if name != "JAVA_HOME"}
    command = [
        sys.executable,
        "-m",
        "dpa_spark",
        "detect",
        tmp_path / "edges.csv",
        "--engine",
        "spark",
    ]
    done = subprocess.run(
        command, env=environment | {"PATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "Spark needs Java 17" in done.stderr
    assert "Traceback" not in done.stderr
