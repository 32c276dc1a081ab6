import pytest

from tests.api.http.clients import in_process


@pytest.fixture
def client(paper):
    with in_process(paper, accept_marks=True) as client:
        yield client
