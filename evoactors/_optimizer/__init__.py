"""Ask and tell: ids, budget, stopping and the result, written once for every algorithm.

`core` is the cycle. The `search` proposes a batch, the `filters` change it, and the table of `trials` hands
it out. Every result enters through `commit`, which passes it to the `observers` and then to the search.
"""
