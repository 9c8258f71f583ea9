import gc

import pytest

from rsbench_agents.report.drawing import Picture


def pytest_collection_finish():
    """Spare the garbage collector the million objects of the libraries that are loaded by now."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True, scope="session")
def _cache(tmp_path_factory):
    """Keep certificates out of the user's own cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RSBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True, scope="module")
def _pictures(request):
    """Skip the last step of drawing a report, which is half of a short run, unless it `draws`."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("draws"):
            patch.setattr(Picture, "source", "")
        yield
