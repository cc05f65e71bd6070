import errno
import os
import pickle
import struct

import numpy as np
import pytest

import evoactors as ea
from evoactors._base.state import State
from evoactors._storage import container
from evoactors._storage.parts import Parts, encoded

TREE = {
    "scalars": [None, True, 2**100, 0.1, -np.inf, "žluť"],
    "state": State(x=np.arange(6.0).reshape(2, 3).T, flags=np.array([True, False]), none=np.empty((0, 4))),
    "stream": np.array([2**64 - 1], np.uint64),
}


def check_tree(loaded):
    assert loaded["scalars"] == TREE["scalars"]
    for name, array in vars(TREE["state"]).items():
        np.testing.assert_array_equal(getattr(loaded["state"], name), array, strict=True)
    np.testing.assert_array_equal(loaded["stream"], TREE["stream"], strict=True)


def test_a_tree_comes_back_with_arrays_that_kernels_can_use():
    check_tree(loaded := container.from_bytes(container.to_bytes(TREE)))
    flags = loaded["state"].x.flags
    assert flags.writeable and flags.c_contiguous and flags.aligned


def test_version_1_stays_readable(root):
    check_tree(container.read(root / "tests/formats/container-1.state"))


@pytest.mark.parametrize("value", [print, {1}, np.array([None]), np.array(["text"])])
def test_only_data_is_stored(value):
    with pytest.raises(TypeError, match="numbers and JSON values only"):
        container.to_bytes({"value": value})


def test_a_file_cut_anywhere_is_called_cut_off():
    content = container.to_bytes(TREE)
    for length in range(len(content)):
        with pytest.raises(ValueError, match="cut off"):
            container.from_bytes(content[:length])


def test_no_changed_byte_goes_unnoticed():
    content = container.to_bytes(TREE)
    for at in range(len(content)):
        with pytest.raises(ValueError, match=r"not a file saved|format version|cut off|damaged"):
            container.from_bytes(content[:at] + bytes([content[at] ^ 0x10]) + content[at + 1 :])


@pytest.mark.parametrize("content", [b'{"x": 1}', b"PK\x03\x04" + bytes(99), pickle.dumps({"x": 1})])
def test_a_foreign_file_is_named(content, tmp_path):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(ValueError, match="other is not a file saved by evoactors"):
        ea.load(tmp_path / "other")


def test_a_newer_file_is_refused_with_both_versions(tmp_path):
    content = bytearray(container.to_bytes(TREE))
    struct.pack_into("<I", content, len(container.MAGIC), 99)
    (tmp_path / "run").write_bytes(content)
    with pytest.raises(ValueError, match=f"version 99.*up to {container.VERSION}"):
        ea.load(tmp_path / "run")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    container.write(tmp_path / "run", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*/run'"):
        container.write(tmp_path / "run", "new")
    assert container.read(tmp_path / "run") == "old" and os.listdir(tmp_path) == ["run"]


def test_a_missing_folder_is_reported_under_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent/run'"):
        container.write(tmp_path / "absent" / "run", 1)


def test_a_link_and_the_permissions_survive(tmp_path):
    target = tmp_path / ("long" * 62)
    target.touch(0o600)
    (tmp_path / "link").symlink_to(target)
    container.write(tmp_path / "link", "new")
    assert container.read(target) == "new" and target.stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        container.write_atomically(pipe, b"through")
        assert reader.read() == b"through" and pipe.is_fifo()


def test_a_list_in_parts_is_read_in_order_and_checked():
    items, parts = [{"k": k, "x": np.full(2500, k)} for k in range(12)], Parts(container.from_bytes)
    for numbers, content in reversed(list(encoded(items, 0, container.to_bytes))):
        parts.add(numbers, content)
    content = container.to_bytes({"items": parts, "after": np.arange(3)})
    assert 2 < len(parts.ranges()) < 12
    np.testing.assert_equal(list(container.from_bytes(content)["items"]), items)
    for broken, message in [
        (content[:-9], "cut off"),
        (content[:-1] + b"!", "damaged"),
        (content + b"!", "damaged"),
    ]:
        with pytest.raises(ValueError, match=message):
            container.from_bytes(broken)
