import json
import sys
import warnings
from types import SimpleNamespace

import pytest

from evoactors._cli import main


def refuse(constant):
    raise ValueError(f"{constant} is not strict JSON")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in a scratch folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line, *more, status=0):
        with warnings.catch_warnings(action="default", category=UserWarning):  # the command prints them
            code = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert code == status, err
        parsed = json.loads(out, parse_constant=refuse) if "--json" in line and out else None
        return SimpleNamespace(out=out, err=err, json=parsed)

    return run
