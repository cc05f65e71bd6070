"""The algorithm that the manual shows gets what the manual promises."""

import re
from pathlib import Path

import pytest

import evoactors as ea
import problems
from evoactors import testing

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
LISTING = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[0]
exec(LISTING, defined := {"__name__": "__main__"})


class TestHops(testing.Contract):
    algorithm = defined["Hops"]()


def test_it_takes_30_lines():
    assert len(LISTING.splitlines()) <= 30


@pytest.mark.xdist_group("ray")
def test_its_islands_give_the_same_bits_on_ray(ray_cluster):
    problem, options = problems.get("sphere", dim=3, shift=1), {"budget": 1500, "islands": 3, "seed": 1}
    here = ea.minimize(problem, algorithm=TestHops.algorithm, **options)
    testing.same(
        here, ea.minimize(problem, algorithm=TestHops.algorithm, backend="ray", workers=1, **options)
    )
