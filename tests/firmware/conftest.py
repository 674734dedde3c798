"""Fixtures for the firmware tests."""

import pytest
from firmware_tables import design_of
from shared_designs import shipped_design
from tracker_trials import Rig


@pytest.fixture(scope="session")
def rigs(tmp_path_factory):
    """Gives the compiled code of a test table by its name, or of a shipped one as "shipped NAME"."""
    made = {}

    def rig_of(name):
        if name not in made:
            design = shipped_design(name.removeprefix("shipped ")) if name.startswith("shipped") else design_of(name)
            made[name] = Rig(design, tmp_path_factory.mktemp("rig"))
        return made[name]

    return rig_of
