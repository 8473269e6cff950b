import json

import pytest

from spectralfp.cli import main


@pytest.fixture
def call(capsys):
    """Run a command, and return its JSON or all that it prints."""

    def printed(command, status=0):
        assert main(command.split()) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in command else out + err

    return printed
