"""The self-organizing migrating algorithms: members walk toward leaders and stay on the best point seen."""
