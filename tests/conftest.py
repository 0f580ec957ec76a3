from hypothesis import HealthCheck, settings

from tests.browser import chromium, open_page  # noqa: F401

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
