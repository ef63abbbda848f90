import pytest

from tests.io.builders import twelve_leads


@pytest.fixture
def signal():
    return twelve_leads()
