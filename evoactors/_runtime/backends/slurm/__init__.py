"""A Slurm job for each evaluation. The driver and the jobs meet in a folder that all nodes share."""
