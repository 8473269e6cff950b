"""The file of a run that saves as it goes: claiming it, and whether the run may go on from it."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from spectralfp import parallel
from spectralfp.errors import InputError
from spectralfp.parallel.signals import terminating_tidily
from spectralfp.solve.identity import Facts, differences
from spectralfp.storage.files import PathLike, claimed, real_path


@dataclass(frozen=True)
class Output:
    """The arguments `out`, `resume` and `overwrite`. Without a path, nothing is saved."""

    path: PathLike | None
    resume: bool = False
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.path is None and self.resume:
            raise InputError("resuming needs the file to resume: give --out (out=)")
        if self.resume and self.overwrite:
            raise InputError("give either --resume or --force (overwrite=True), not both")

    @property
    def exists(self) -> bool:
        """Whether there is such a file."""
        return self.path is not None and real_path(self.path).exists()

    @property
    def unfinished(self) -> Path | None:
        """Where finished cases wait, if the file can only be written whole."""
        return None if self.path is None else Path(f"{real_path(self.path)}.unfinished")

    @contextmanager
    def claimed(self, what: str) -> Iterator[None]:
        """Let rank 0 hold the file for all, and SIGTERM unwind the block so that it can save."""
        saving = {"resume": self.resume, "overwrite": self.overwrite}
        parallel.require_same(what, {"out": self.path and os.fspath(self.path)} | saving)
        with terminating_tidily(), ExitStack() as stack:
            parallel.on_root(lambda: self._claim(stack))
            yield

    def require_same(self, saved: Facts, now: Facts) -> None:
        """Refuse to resume a file that other parameters made, naming each difference."""
        if found := differences(saved, now):
            raise InputError(
                f"cannot resume {self.path}, which was run with other parameters: "
                f"{'; '.join(found)}. Repeat the first command, or choose another file"
            )

    def _claim(self, stack: ExitStack) -> None:
        if self.path is None or self.unfinished is None:
            return
        may_exist = self.resume or self.overwrite
        stack.enter_context(claimed(self.path, overwrite=may_exist))
        if not may_exist and os.path.exists(self.unfinished):
            raise InputError(
                f"an unfinished run left {self.unfinished}; go on with --resume, or start again "
                "with --force (overwrite=True)"
            )
