"""Running one engine after another: the machinery behind restarts and `Auto`."""
