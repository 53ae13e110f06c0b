import warnings

import pytest
from click.testing import CliRunner

from icsim.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Call the command line in process, in an empty folder, and insist on its exit status."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        with warnings.catch_warnings(action="default"):
            result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return call


@pytest.fixture
def write(tmp_path):
    def call(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return call
