"""Fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The reference data beside the checkout. In CI its absence is a failure, not a skip."""
    if not SHARED_DATA.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs ../shared/data")
    return SHARED_DATA


def pytest_collection_modifyitems(items):
    """The longest test goes first, or it would run last with the other cores idle."""
    items.sort(key=lambda item: "belt-sweep" not in item.name)
