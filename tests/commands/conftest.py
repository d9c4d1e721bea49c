import pytest

from tests.formats.models.test_arpa import MODEL


@pytest.fixture
def lm(sh):
    sh.write("lm", MODEL)
    return sh
