import pytest

from dpa_spark._job.options import Job
from dpa_spark._platform.access import Platform
from dpa_spark._reading import sources
from tests.reading.files import rows_of, written


@pytest.fixture
def rows_in(request, tmp_path, monkeypatch, notes):
    """Writes a folder, and gives the sorted rows of its edges, or with `entity` of its table."""
    spark = request.getfixturevalue("spark") if request.param == "spark" else None
    if spark:
        monkeypatch.setattr(sources, "is_local", lambda path: False)
    folders = (tmp_path / f"input{number}" for number in range(100))

    def rows_in(files, **options):
        job = Job.of({"input": str(written(next(folders), files)), **options})
        with Platform(job, spark) as platform:
            if job.entity is None:
                edges = sources.read_edges(job.input, job, platform)
                return sorted(rows_of(edges.collect(platform.scratch_folder)))
            table, _ = sources.read_rows(job.input, job, platform)
            assert table.is_local == (spark is None)
            return sorted((tuple(row.values()) for row in table.in_arrow().to_pylist()), key=str)

    return rows_in
