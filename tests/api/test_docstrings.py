"""Every public name has an example, and the example is right."""

import doctest
import inspect

import pytest

import dpa_spark
from dpa_spark import Result

PUBLIC = {
    "dpa_spark": dpa_spark,
    **{name: getattr(dpa_spark, name) for name in dpa_spark.__all__ if name != "__version__"},
    **{f"Result.{name}": each for name, each in vars(Result).items() if name[0] != "_"},
}


def case(name):
    is_on_spark = "spark.create" in inspect.getdoc(PUBLIC[name])
    return pytest.param(name, is_on_spark, id=name, marks=[pytest.mark.outside] * is_on_spark)


@pytest.mark.parametrize(("name", "is_on_spark"), list(map(case, PUBLIC)))
def test_the_example_gives_what_it_says(name, is_on_spark, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = PUBLIC | {"spark": request.getfixturevalue("spark") if is_on_spark else None}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, "", 0)
    faults = []
    doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=faults.append)
    assert any(each.want for each in example.examples)
    assert not faults, "".join(faults)
