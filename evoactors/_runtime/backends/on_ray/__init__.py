"""The Ray back end. Ray itself is imported only when a run asks for it."""
