import subprocess
import sys
from pathlib import Path

import pytest


def test_a_users_script_passes_strict_mypy(tmp_path):
    pytest.importorskip("mypy")
    command = [sys.executable, "-m", "mypy", "--strict", Path(__file__).with_name("user_script.py")]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
