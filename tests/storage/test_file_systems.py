"""Files that other programs, other users and unusual file systems also have a hand in."""

import errno
import fcntl
import os
import resource
import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close, evolve, finish, launch, run_python, steady, wait_until

import spectralfp as sfp
from spectralfp.storage import archive
from spectralfp.storage.files import claimed, replacing

SHEAR = sfp.Problem.shear(beta=0.5, pe=1, dim=2)
NOBODY = 65534


@pytest.fixture(scope="module")
def long_runs(tmp_path_factory):
    """Two files of one size, whose coefficients are long enough to stay on disk."""
    paths = [tmp_path_factory.mktemp("long") / "run.h5" for _ in range(2)]
    for path, pe in zip(paths, (1, 2), strict=True):
        posed = sfp.Problem.shear(beta=0.5, pe=pe)
        evolve(posed, np.linspace(0, 1, 70), lmax=64).save(path)
    return paths


@contextmanager
def as_another_user(folder, mode=0o777):
    """Root may open anything, so it steps down; anyone else is held by the modes already."""
    Path(folder).chmod(mode)
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.parametrize("keeps_time", [False, True])
def test_a_file_that_is_copied_over_is_never_mixed_with_the_old_one(long_runs, keeps_time):
    shutil.copyfile(long_runs[0], "a.h5")
    first, before = sfp.load("a.h5"), os.stat("a.h5")
    shutil.copyfile(long_runs[1], "a.h5")
    if keeps_time:  # as where the clock is coarse
        os.utime("a.h5", ns=(before.st_atime_ns, before.st_mtime_ns))
    second = sfp.load("a.h5")
    assert second.problem.pe == 2
    close(second.coefficients, sfp.load(long_runs[1]).coefficients, 0)
    with pytest.raises(sfp.InputError, match=r"a\.h5 has changed since it was opened"):
        first[-1]


def test_more_long_histories_than_descriptors(long_runs):
    for name in ("replaced", "later", "later removed"):
        shutil.copyfile(long_runs[0], name)
    expected = sfp.load(long_runs[0])[-1].coefficients
    replaced, later, removed = map(sfp.load, ("replaced", "later", "later removed"))
    steady(SHEAR).save("replaced")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 40, limits[1]))
    try:
        histories = [sfp.load(shutil.copyfile(long_runs[0], f"{n}.h5")) for n in range(50)]
        for history in (*histories, replaced):
            close(history[-1].coefficients, expected, 0)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    os.replace(shutil.copyfile(long_runs[1], "new"), "later")
    os.remove("later removed")
    for history, message in ((later, "has changed"), (removed, "cannot read .* No such file")):
        with pytest.raises(sfp.InputError, match=message):
            history[-1]


def test_forked_readers_do_not_disturb_each_other_and_python_exits_cleanly(long_runs):
    code = f"""
import multiprocessing, spectralfp as sfp
history = sfp.load({str(long_runs[0])!r})
def total(index):
    return history[index % 70].coefficients.sum()
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(total, range(280)) == list(map(total, range(280)))
"""
    result = run_python(code)
    assert (result.returncode, result.stderr) == (0, "")


def test_a_file_that_another_program_has_open_is_not_called_damaged():
    steady(SHEAR).save("a.h5")
    code = "import h5py, time; f = h5py.File('a.h5', 'r+'); open('ready', 'w'); time.sleep(60)"
    process = launch([sys.executable, "-c", code])
    try:
        wait_until(Path("ready").exists, process)
        assert sfp.load("a.h5").problem == SHEAR
    finally:
        process.kill()
        finish(process)


def test_where_flock_fails_files_are_still_written_and_read():
    """HDF5 calls flock from C, so it is replaced there, by one that fails as $FAILURE says."""
    Path("flock.c").write_text(
        "#include <errno.h>\n#include <stdlib.h>\n"
        'int flock(int file, int how) { errno = atoi(getenv("FAILURE")); return -1; }\n'
    )
    assert finish(launch(["cc", "-shared", "-fPIC", "-o", "flock.so", "flock.c"])).returncode == 0
    code = """
import os, spectralfp as sfp
for number in ("37", "524", "95"):
    os.environ["FAILURE"] = number
    posed = sfp.Problem.shear(beta=0.5, pe=1, dim=2)
    for _ in range(2):
        sfp.evolve(posed, [0, 1], method="harmonic", out=f"{number}.h5", resume=True)
    print(len(sfp.load(f"{number}.h5")))
"""
    result = finish(launch(["env", "LD_PRELOAD=./flock.so", sys.executable, "-c", code]))
    assert result.stdout.split() == ["2"] * 3, result.stderr
    assert "has no locks" in result.stderr


def test_a_failing_disk_is_not_called_damage(long_runs, monkeypatch):
    history, pread = sfp.load(long_runs[0]), os.pread

    def fail_once(*_):
        monkeypatch.setattr(os, "pread", pread)
        raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))

    monkeypatch.setattr(os, "pread", fail_once)
    with pytest.raises(sfp.InputError, match=r"cannot read .*: Stale"):
        history[30]
    close(history[30].coefficients, sfp.load(long_runs[0])[30].coefficients, 0)


WRITERS = {
    "a.h5": lambda name: steady(SHEAR).save(name),
    "b.h5": lambda name: evolve(SHEAR, [0, 1], out=name, overwrite=True),
    "c.csv": lambda name: sfp.sweep(beta=0.5, pe=1, dim=2, out=name, overwrite=True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_replaced_file_keeps_its_permissions(name):
    WRITERS[name](name)
    Path("plain").touch()
    assert os.stat(name).st_mode == os.stat("plain").st_mode
    owner = (NOBODY, NOBODY) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(name, *owner)
    for mode in (0o600, 0o664):
        os.chmod(name, mode)
        WRITERS[name](name)
        status = os.stat(name)
        assert (status.st_mode & 0o7777, status.st_uid, status.st_gid) == (mode, *owner)


def test_a_private_file_is_private_while_it_is_rewritten():
    Path("a").touch(0o600)
    with replacing("a") as scratch:
        scratch.write_text("secret")
        assert scratch.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("name", WRITERS)
def test_what_a_killed_run_left_is_removed(name):
    others = [f".other{name}.0123abcd.part", f".{name}.notes.part"]
    for leftover in (f".{name}.0123abcd.part", f".{name}.part", f".{name}.lock", *others):
        Path(leftover).touch()
    WRITERS[name](name)
    assert sorted(os.listdir()) == sorted([name, *others])


@pytest.mark.parametrize("is_nfs", [False, True])
def test_another_users_lock_blocks_only_while_it_is_held(is_nfs, monkeypatch):
    flock = fcntl.flock

    def as_on_nfs(file, how):
        if how & fcntl.LOCK_EX and fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "an exclusive lock needs a file open for writing")
        flock(file, how)

    sfp.sweep(beta=0.5, pe=1, dim=2, out="imports.csv")
    if is_nfs:
        monkeypatch.setattr(fcntl, "flock", as_on_nfs)
    with tempfile.TemporaryDirectory() as folder:
        options = {"beta": 0.5, "pe": 1, "dim": 2, "out": f"{folder}/a.csv", "resume": True}
        with open(f"{folder}/.a.csv.lock", "w") as lock:
            os.fchmod(lock.fileno(), 0o444)
            flock(lock, fcntl.LOCK_EX)
            with as_another_user(folder), pytest.raises(sfp.InputError, match="another run"):
                sfp.sweep(**options)
        with as_another_user(folder, 0o777 if is_nfs else 0o1777):
            assert sfp.sweep(**options).is_complete


@given(st.integers(225, 251), st.sampled_from(["a", "é"]))
def test_any_name_that_the_file_system_allows_can_be_written(length, letter):
    name = letter * (length // len(letter.encode())) + ".csv"
    with claimed(name, overwrite=False), replacing(name) as scratch:
        scratch.write_text("whole")
    assert os.listdir() == [name]
    assert Path(name).read_text() == "whole"
    os.remove(name)


def test_a_file_carries_the_format_version_of_its_archive():
    variables = {"x": (("case",), np.arange(2.0))}
    for stored, version in (
        (archive.Archive({}, variables), 1),
        (archive.Archive({}, variables, format_version=2), 2),
    ):
        archive.write("a.h5", stored)
        with h5py.File("a.h5") as file:
            assert file.attrs["format_version"] == archive.read("a.h5").format_version == version
