import errno
import fcntl
import os
import stat
import subprocess
import sys

import pytest

from mapctl.errors import ImageError
from mapctl.files.atomic import atomic_write, clear_leftovers, is_disk_full, is_temporary


def test_the_target_changes_only_when_the_block_ends(tmp_path):
    target = tmp_path / "a.txt"
    target.write_bytes(b"old")
    with atomic_write(target) as stream:
        stream.write(b"new")
        stream.flush()
        assert target.read_bytes() == b"old"
        (hidden,) = set(tmp_path.iterdir()) - {target}
        assert is_temporary(hidden.name) and hidden.name.startswith(".")
    assert target.read_bytes() == b"new"
    assert list(tmp_path.iterdir()) == [target]


def test_an_interrupted_write_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "a") as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_one_line_and_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    target = tmp_path / "a"
    target.write_bytes(b"old")
    with pytest.raises(ImageError, match="a: cannot write: no space left"), atomic_write(target):
        pass
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_longest_name_is_written_with_ordinary_permissions(tmp_path):
    target = tmp_path / ("é" * 127 + "a")
    with atomic_write(target):
        pass
    (tmp_path / "plain").touch()
    assert target.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with atomic_write(pipe) as stream:
        stream.write(b"data")
    assert os.read(reader, 10) == b"data" and pipe.is_fifo()
    os.close(reader)


def test_a_leftover_is_cleared_only_once_its_writer_is_dead(tmp_path):
    script = (
        "import pathlib, sys; from mapctl.files.atomic import atomic_write\n"
        "with atomic_write(pathlib.Path(sys.argv[1], 'a')): print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert clear_leftovers(tmp_path) == 0
        writer.kill()
        writer.wait()
    assert clear_leftovers(tmp_path) == 1
    assert not list(tmp_path.iterdir())


def test_another_hosts_file_is_cleared_only_when_old_and_a_users_never(tmp_path):
    foreign = tmp_path / ".mapctl-00000000-00000000-0123456789ab.tmp"
    own = tmp_path / ".mapctl-notes.tmp"
    foreign.touch()
    own.touch()
    assert clear_leftovers(tmp_path) == 0
    for path in (foreign, own):
        os.utime(path, (0, 0))
    assert clear_leftovers(tmp_path) == 1
    assert list(tmp_path.iterdir()) == [own]


@pytest.mark.parametrize("has_full_sync", [False, True])
def test_the_file_and_then_its_new_name_are_flushed(tmp_path, monkeypatch, has_full_sync):
    target, flushed = tmp_path / "a", []

    def flush(descriptor, *_):
        flushed.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), target.exists()))

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51 * has_full_sync, raising=False)
    monkeypatch.setattr(*((fcntl, "fcntl") if has_full_sync else (os, "fsync")), flush)
    with atomic_write(target):
        pass
    assert flushed == [(False, False), (True, True)]


def test_a_short_write_that_names_no_cause_is_traced_to_the_full_disk(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(ImageError) as caught, monkeypatch.context() as patch:
        patch.setattr(os, "write", full)
        with atomic_write(tmp_path / "a"):
            raise OSError("4096 requested and 100 written")
    assert is_disk_full(caught.value)
