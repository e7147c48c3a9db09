import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "validation" in item.path.parts:
            item.add_marker(pytest.mark.validate)
