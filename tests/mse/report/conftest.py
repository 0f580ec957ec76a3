import pytest

import mse
from tests.mse.report.studies import study


@pytest.fixture(scope="session")
def result(tmp_path_factory):
    return mse.run(study(), tmp_path_factory.mktemp("result"), jobs=1)
