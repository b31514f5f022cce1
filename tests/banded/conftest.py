import pytest

from skreg import plan


@pytest.fixture
def short_signals(monkeypatch):
    """Let sparse problems take the banded routes at sizes where dense references are quick."""
    for name in ("_FIXED_SIDE", "_RULE_SIDE", "_OTHER_SIDE", "_BLOCKWISE_WIDTH", "_BANDED_LENGTH"):
        monkeypatch.setattr(plan, name, 0)
