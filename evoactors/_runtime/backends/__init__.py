"""Where evaluations run: in this process, in threads or processes, or on Ray."""
