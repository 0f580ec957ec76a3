import pytest


@pytest.fixture(autouse=True)
def _without_pages(monkeypatch):
    """Other tests draw the reports, which would take most of the time here."""
    monkeypatch.setattr("mse.report.page.write_report", lambda result, path: path.touch())
    monkeypatch.setattr("mse.report.fit_page.write_fit_report", lambda *arguments: arguments[-1].touch())
