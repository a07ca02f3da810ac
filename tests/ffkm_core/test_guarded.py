"""Nobody else may be able to put code into the cache. All paths here are the test's own."""

import os
from pathlib import Path

import pytest

from ffkm_core.runtime import cache
from ffkm_core.runtime.guarded import GuardedFolder, UnsafeError

STRANGER = 12345
STEPS = ["parent", "parent/cache", "parent/cache/kernel"]
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs to give files away")


@pytest.fixture
def folder():
    made = GuardedFolder(Path("parent/cache"))
    made.write("kernel", b"code")
    assert made.read("kernel") == b"code"
    return made


def shared_folder():
    Path("shared").mkdir()
    Path("shared").chmod(0o1777)
    return Path("shared")


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("mode", [0o775, 0o757])
def test_no_step_may_be_writable_by_others(folder, step, mode):
    Path(step).chmod(mode)
    with pytest.raises(UnsafeError, match=f"{step} can be written by other users"):
        folder.read("kernel")


@as_root
@pytest.mark.parametrize("step", STEPS)
def test_no_step_may_be_a_strangers(folder, step):
    os.chown(step, STRANGER, -1)
    with pytest.raises(UnsafeError, match=f"{step} belongs to another user"):
        folder.read("kernel")


def test_nothing_is_made_in_an_unsafe_parent(folder):
    Path("parent").chmod(0o777)
    with pytest.raises(UnsafeError):
        GuardedFolder(Path("parent/new")).write("kernel", b"")
    assert not Path("parent/new").exists()


def test_a_sticky_folder_may_be_a_parent_and_no_more():
    GuardedFolder(shared_folder() / "own").write("kernel", b"")
    with pytest.raises(UnsafeError):
        GuardedFolder(Path("shared")).write("kernel", b"")


def test_a_link_planted_in_the_temporary_folder_is_not_followed(folder, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(shared_folder().absolute()))
    monkeypatch.setenv("XDG_CACHE_HOME", "parent/cache/kernel")  # a file, so no cache
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    Path(f"shared/ffkm-{os.geteuid()}").symlink_to("../parent/cache")
    search = cache.cached.__wrapped__()
    assert (search.readable, search.writable) == ([], None)
    assert "is a link" in search.refusals[0]


def test_the_users_own_link_is_followed_and_its_target_checked(folder):
    Path("links").mkdir(0o755)
    Path("links/relative").symlink_to("../parent/cache")
    Path("links/absolute").symlink_to(Path("links/relative").absolute())
    Path("links/loop").symlink_to("loop")
    linked = GuardedFolder(Path("links/absolute"))
    assert linked.read("kernel") == b"code"
    Path("parent").chmod(0o777)
    for unsafe in (linked, GuardedFolder(Path("links/loop"))):
        with pytest.raises(UnsafeError):
            unsafe.read("kernel")


def test_only_a_plain_file_is_read(folder):
    Path("parent/cache/link").symlink_to("kernel")
    os.mkfifo("parent/cache/pipe", 0o600)
    for name in ("link", "pipe"):
        with pytest.raises(OSError, match=name):
            folder.read(name)


@pytest.mark.parametrize("umask", [0o000, 0o077])
def test_what_is_written_is_safe_and_readable_under_any_umask(umask):
    before = os.umask(umask)
    try:
        GuardedFolder(Path("parent/cache")).write("kernel", b"")
    finally:
        os.umask(before)
    assert [Path(step).stat().st_mode & 0o777 for step in STEPS] == [0o755, 0o755, 0o644]


def test_a_missing_cache_folder_of_the_users_own_is_made_private(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "own")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    assert cache.cached.__wrapped__().writable.path == Path("own/ffkm").absolute()
    assert Path("own").stat().st_mode & 0o777 == 0o700


@as_root
def test_inside_the_package_only_those_who_can_write_its_source_are_trusted(folder):
    inside = GuardedFolder(Path("parent/cache").absolute(), inside=Path("parent").absolute())
    for step in STEPS:
        os.chown(step, STRANGER, STRANGER)
        Path(step).chmod(0o775)
    assert inside.read("kernel") == b"code"
    for owner, group in ((STRANGER + 1, STRANGER), (STRANGER, STRANGER + 1)):
        os.chown(STEPS[-1], owner, group)
        with pytest.raises(UnsafeError):
            inside.read("kernel")


def test_a_file_serves_only_under_its_own_name(folder):
    cache.write(folder, "one", b"code")
    assert cache.read([folder], "one") == b"code"
    Path("parent/cache/one").rename("parent/cache/other")
    assert cache.read([folder], "other") is None
