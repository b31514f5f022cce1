from pathlib import Path

import numpy as np
import pytest

REFERENCE_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "reference"


@pytest.fixture(scope="session")
def reference():
    """Load a file of reference data by name, as a dict of fresh arrays."""

    def load(name):
        if not REFERENCE_FOLDER.is_dir():
            pytest.skip(f"the reference data are not installed in {REFERENCE_FOLDER}")
        with np.load(REFERENCE_FOLDER / f"{name}.npz") as arrays:
            return dict(arrays)

    return load
