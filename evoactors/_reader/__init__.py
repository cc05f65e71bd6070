"""Reading what runs have stored: saved runs and checkpoints with their journals, studies, and records."""
