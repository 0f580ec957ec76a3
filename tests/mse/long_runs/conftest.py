import pytest

from mse.api import studies


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("mse.report.page.write_report", lambda result, path: path.touch())


@pytest.fixture
def computed(monkeypatch):
    """The procedure, first replicate and last replicate of each block that this process computes."""
    blocks, encoded = [], studies._encoded

    def spy(study, batch):
        blocks.extend((block.procedure, block.first, block.last) for block in batch)
        return encoded(study, batch)

    monkeypatch.setattr(studies, "_encoded", spy)
    return blocks
