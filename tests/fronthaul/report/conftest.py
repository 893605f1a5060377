import pytest

from tests.fronthaul.report.hand_made import draw_without_rendering


@pytest.fixture
def unrendered_pictures(monkeypatch):
    """Reports draw their figures, but neither lay them out nor save them."""
    monkeypatch.setattr("fronthaul.report.page.render_all", draw_without_rendering)
