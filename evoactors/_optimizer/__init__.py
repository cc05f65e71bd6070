"""Ask and tell: ids, budget, stopping and the result, written once for every algorithm.

`optimizer` is the public class, and `interface` all that the layers above may use. `core` does the work, with
the other modules as its parts.
"""
