"""The back ends that have a name. The option's help, its errors and `--backend` follow this table."""

import importlib
from typing import Any

from ..._base.checks import one_of

# A module is imported only when its back end is chosen: Ray takes a second.
BACKENDS = {
    "local": ".local:LocalBackend",
    "processes": ".processes:ProcessBackend",
    "ray": ".on_ray.backend:RayBackend",
    "slurm": ".slurm.backend:SlurmBackend",
}


def backend_class(name: str) -> Any:
    module, _, attribute = BACKENDS[one_of("backend", name, BACKENDS)].partition(":")
    return getattr(importlib.import_module(module, __package__), attribute)


def backend_names(quote: str = "") -> str:
    return ", ".join(f"{quote}{name}{quote}" for name in BACKENDS)
