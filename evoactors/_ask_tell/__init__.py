"""`Optimizer`, `Archipelago` and `load`: the public faces of the cores."""
