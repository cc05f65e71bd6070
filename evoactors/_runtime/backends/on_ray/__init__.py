"""The Ray back end. Ray itself is imported only when a run asks for it."""

import importlib.util
import platform

if importlib.util.find_spec("ray") is None:
    raise ModuleNotFoundError(
        "backend='ray' needs the package ray, which is not installed. evoactors leaves it out where Ray has "
        f"no wheel; this is Python {platform.python_version()} on {platform.system()} {platform.machine()}. "
        "Try pip install ray, or another Python. On one machine, backend='processes' needs no Ray.",
        name="ray",
    )
