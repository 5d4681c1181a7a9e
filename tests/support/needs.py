"""What a test needs from outside the repository. Each skips the test where it is absent."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def shared(relative):
    """A path in the folder of real-world test data."""
    path = Path(os.environ.get("INFOBUSD_TEST_DATA", ROOT.parent / "shared")).absolute() / relative
    if not path.exists():
        pytest.skip(f"needs {relative} from the test data; set INFOBUSD_TEST_DATA")
    return path


def program(name, package):
    """The path of a program that the Debian `package` installs."""
    found = shutil.which(name, path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
    if found is None:
        pytest.skip(f"needs {name}, from the package {package}")
    return found
