"""Every public name has a numpydoc docstring with its parameters, and an example that runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString

import certlr

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (certlr, certlr.datasets, certlr.estimators, certlr.plots)
    for name in module.__all__
    if callable(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_described(name):
    subject = PUBLIC[name]
    if isinstance(subject, type) and issubclass(subject, Exception | str):
        return
    described = " ".join(entry.name for entry in NumpyDocString(subject.__doc__)["Parameters"])
    assert set(inspect.signature(subject).parameters) <= set(re.findall(r"\w+", described))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"certlr": certlr, "np": np}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    plt.close("all")
    assert result.attempted > 0
    assert result.failed == 0
