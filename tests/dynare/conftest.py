"""Small files, written for a test and then read or run."""

import shutil
from pathlib import Path

import pytest

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def write(tmp_path):
    """Write m.mod, with other files and the observations beside it."""

    def write(text, **beside):
        shutil.copy(CASES / "obs.csv", tmp_path)
        for name, content in beside.items():
            (tmp_path / f"{name}.m").write_text(content)
        (tmp_path / "m.mod").write_text(text)
        return tmp_path / "m.mod"

    return write
