"""Runs the code of the README and the manual, each page as one script, and checks the reference."""

import importlib
import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [page for pattern in ("*.md", "docs/*.md", "docs/guides/*.md") for page in sorted(ROOT.glob(pattern))]
GUIDES = [page for page in PAGES if page.parent.name == "guides" and page.stem != "slurm"]  # see tests/slurm


def code(page, language):
    pattern = rf"(?<!<!-- not run -->\n)^```{language}\n(.*?)^```"
    return "\n".join(re.findall(pattern, page.read_text(), re.MULTILINE | re.DOTALL))


def case(page):
    marks = [pytest.mark.xdist_group("own-ray")] * ('backend="ray"' in code(page, "python"))
    return pytest.param(page, id=str(page.relative_to(ROOT)), marks=marks)


@pytest.mark.parametrize("page", [case(page) for page in PAGES if code(page, "python") or page in GUIDES])
@pytest.mark.slow
def test_code_blocks_run(page, tmp_path):
    """A guide's shell commands run too, and it must draw the pictures that it shows."""
    path = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    (tmp_path / "page.py").write_text(code(page, "python"))
    script = f"{code(page, 'sh') * (page in GUIDES)}\npython page.py"
    options = {
        "cwd": tmp_path,
        "env": os.environ | path,
        "capture_output": True,
        "text": True,
        "timeout": 600,
    }
    done = subprocess.run(["bash", "-ec", script], **options)
    print(done.stdout)
    assert done.returncode == 0, done.stderr
    if page in GUIDES:
        (picture,) = re.findall(r"!\[.+\]\((.+)\)", page.read_text())
        assert (tmp_path / picture).stat().st_size > 5000
        if os.environ.get("EVOACTORS_REDRAW"):
            shutil.copy(tmp_path / picture, page.parent)


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_every_public_parameter_is_explained_and_has_a_type():
    hook, faults = runpy.run_path(ROOT / "docs/hooks/reference.py"), []
    text, none = hook["reference"]()
    assert none == [] and "| `seed` | int | The same seed gives the same run." in text

    def careless(a, b):
        """Adds.

        Parameters
        ----------
        a
            The first.
        """

    hook["entry"]("careless", careless, 3, faults)
    assert faults == ["careless: a lacks a type", "careless: b lacks an explanation"]


def test_every_public_method_is_in_the_reference():
    hook = runpy.run_path(ROOT / "docs/hooks/reference.py")
    text = hook["reference"]()[0]
    modules = map(importlib.import_module, hook["MODULES"])
    classes = filter(inspect.isclass, (getattr(module, key) for module in modules for key in module.__all__))
    methods = {
        name
        for cls in classes
        for base in filter(hook["is_ours"], cls.__mro__)
        for name, member in vars(base).items()
        if inspect.isfunction(member)
        and not name.startswith(("_", "test_"))
        and not any(hasattr(other, name) for other in cls.__mro__ if not hook["is_ours"](other))
    }
    assert "ask" in methods and [name for name in methods if f".{name}`" not in text] == []
