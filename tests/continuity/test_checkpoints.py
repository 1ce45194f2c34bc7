import stat

import networkx as nx
import pytest

from dpa_spark import _progress, detect_communities
from dpa_spark._continuity import checkpoints as _checkpoints
from dpa_spark._platform.storage import LocalFiles
from tests.graphs import table_of, trace

EDGES = table_of(nx.les_miserables_graph())


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """Leaves the checkpoint of a run that was stopped in a given sweep."""

    def run(stop, **settings):
        def swept(stage, sweep, *_):
            if (stage, sweep) == stop:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(_progress, "swept", swept)
            detect_communities(EDGES, checkpoint_dir=str(tmp_path), **settings)

    return run


@pytest.mark.parametrize("stop", [("ddalpa", 3), ("move", 1), ("move", 2)])
@pytest.mark.parametrize("settings", [{}, {"schedule": "sequential", "attenuation": "communities"}])
def test_a_run_goes_on_from_its_last_sweep(interrupted, tmp_path, notes, stop, settings):
    interrupted(stop, **settings)
    (tmp_path / "not ours").touch()
    notes.clear()
    resumed = detect_communities(EDGES, checkpoint_dir=str(tmp_path), **settings)
    assert "ddalpa, sweep 2" not in notes.text
    assert f"{stop[0]}, sweep {stop[1]}" in notes.text
    unbroken = detect_communities(EDGES, **settings)
    assert (resumed.vertices, trace(resumed.summary)) == (
        unbroken.vertices,
        trace(unbroken.summary),
    )
    assert [path.name for path in tmp_path.iterdir()] == ["not ours"]


@pytest.mark.parametrize("change", ["input", "settings", "release"])
def test_another_runs_checkpoint_is_neither_used_nor_deleted(
    interrupted, tmp_path, notes, monkeypatch, change
):
    interrupted(("move", 1))
    before = sorted(tmp_path.rglob("*"))
    if change == "release":
        monkeypatch.setattr(_checkpoints, "VERSION", "0.0.0")
    edges = EDGES.slice(1) if change == "input" else EDGES
    detect_communities(edges, checkpoint_dir=str(tmp_path), seed=int(change == "settings"))
    assert "Starting afresh" in notes.text
    assert "Resuming" not in notes.text
    assert sorted(tmp_path.rglob("*")) == before


def test_only_its_user_can_enter_a_checkpoint(interrupted, tmp_path):
    interrupted(("move", 1))
    assert [stat.S_IMODE(folder.stat().st_mode) for folder in tmp_path.iterdir()] == [0o700]


def test_another_users_checkpoint_is_passed_over(interrupted, tmp_path, notes, monkeypatch):
    interrupted(("move", 1))
    (theirs,) = tmp_path.iterdir()

    def names(files, folder, listed=LocalFiles.names):
        if folder == str(theirs):
            raise PermissionError(folder)
        return listed(files, folder)

    monkeypatch.setattr(LocalFiles, "names", names)
    result = detect_communities(EDGES, checkpoint_dir=str(tmp_path))
    assert "Resuming" not in notes.text
    assert result.vertices == detect_communities(EDGES).vertices


@pytest.mark.parametrize("pattern", ["*/*.2", "*/*.json"])
def test_a_damaged_checkpoint_is_not_used(interrupted, tmp_path, notes, pattern):
    interrupted(("ddalpa", 3))
    (path,) = tmp_path.glob(pattern)
    content = path.read_bytes()
    path.write_bytes(
        content.replace(b'"moves": [', b'"moves": [1') if "json" in pattern else content[:-99]
    )
    resumed = detect_communities(EDGES, checkpoint_dir=str(tmp_path))
    assert "is damaged" in notes.text
    assert resumed.vertices == detect_communities(EDGES).vertices
