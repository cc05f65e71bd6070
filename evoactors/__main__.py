"""`python -m evoactors`, the same as the `evoactors` command."""

import os
import sys

from ._cli import main

if __name__ == "__main__":
    # `-m` puts the current folder first, where a user's problems.py would hide ours.
    if not sys.flags.safe_path and sys.path[0] == os.getcwd():
        sys.path.append(sys.path.pop(0))
    sys.exit(main())
