import os
from pathlib import Path

import pytest
from helpers import listing

from quantize.errors import FileError
from quantize.files.disk import write_file


def test_a_failure_midway_leaves_the_old_file_and_nothing_else():
    def chunks():
        yield b"half"
        raise OSError(28, "No space left on device")

    write_file("out", b"old")
    with pytest.raises(FileError, match="out: cannot write: no space"):
        write_file("out", chunks())
    assert (listing(), Path("out").read_bytes()) == (["out"], b"old")


def test_a_file_that_is_there_stays_unless_it_is_the_same():
    write_file("out", b"old", replace=False)
    write_file("out", b"old", replace=False)
    with pytest.raises(FileError, match="already exists"):
        write_file("out", b"new", replace=False)
    assert (listing(), Path("out").read_bytes()) == (["out"], b"old")


def test_links_permissions_and_pipes_survive():
    Path("real").touch(0o600)
    Path("link").symlink_to("real")
    write_file("link", b"new")
    assert (Path("real").read_bytes(), Path("real").stat().st_mode & 0o777) == (b"new", 0o600)
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_file("pipe", b"through")
    assert os.read(reader, 99) == b"through"
    os.close(reader)
