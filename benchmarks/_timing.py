"""Timing evaluations where they happen, which leaves the start of the workers out."""

import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np


class Stamped:
    """An objective that notes when each of its calls began and ended, from any process."""

    def __init__(self, objective):
        self.objective, self.folder, self.file = objective, tempfile.mkdtemp(), None

    def __call__(self, x):
        start = time.time()
        value = self.objective(x)
        self.file = self.file or os.open(f"{self.folder}/{os.getpid()}", os.O_WRONLY | os.O_CREAT)
        os.write(self.file, f"{start} {time.time()}\n".encode())
        return value

    def stamps(self):
        """Per worker, its calls as rows of (start, end)."""
        return [np.loadtxt(file, ndmin=2) for file in Path(self.folder).iterdir()]

    def span(self):
        calls = np.concatenate(self.stamps())
        return calls.max() - calls.min()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        shutil.rmtree(self.folder)
