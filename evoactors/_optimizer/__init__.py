"""Ask and tell: ids, budget, stopping and the result, written once for every algorithm."""
