import pytest

from tests.clustering.samples import counted
from tests.corpora import generate


@pytest.fixture(params=[1, 2])
def counts(request, tmp_path):
    return counted(tmp_path, generate(request.param, 70, 26, classes=3))
