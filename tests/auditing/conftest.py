import pytest

from oppgen.auditing.reading.formats import binary, detect


@pytest.fixture
def in_process(monkeypatch):
    """Parse sound array files without starting a process for each."""
    monkeypatch.setattr(detect, "read_arrays", binary.unpack)
