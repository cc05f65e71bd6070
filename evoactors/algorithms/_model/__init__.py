"""Search on a fitted model, for budgets too small for anything else."""
