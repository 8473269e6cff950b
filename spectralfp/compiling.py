"""Machine code by numba, kept on disk between runs.

Numba's own cache goes by the date of one source file, and raises if it cannot be read or written.
This one goes by all the source that can enter the code, and whatever is wrong with it is a miss.
"""

import hashlib
import pickle
import re
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from spectralfp import progress
from spectralfp.parallel import launch, signals
from spectralfp.version import __version__

with progress.off_the_clock():
    import numba
    from numba.core import event, serialize
    from numba.core.caching import FunctionCache

_PACKAGE = Path(__file__).parent
_USES_THIS = re.compile(rb"^\s*from spectralfp(\.compiling | import .*\bcompiling)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def compiled(function: Callable[..., Any] | None = None, *, may_reorder: bool = True) -> Any:
    """Compile a function when it is first called. Reordered sums let its loops be vectorised."""
    if function is None:
        return partial(compiled, may_reorder=may_reorder)
    dispatcher = numba.njit(nogil=True, **_options(may_reorder))(function)
    if dispatcher is not function:  # as it is with NUMBA_DISABLE_JIT
        dispatcher.compile = partial(_compile, dispatcher.compile)
        with suppress(RuntimeError, OSError):  # there is no folder in which to keep it
            dispatcher._cache = _Cache(function)  # noqa: SLF001
    return dispatcher


def subroutine(function: Callable[..., Any] | None = None, *, may_reorder: bool = True) -> Any:
    """For what only compiled code calls, and Python must not. That halves the time to compile."""
    if function is None:
        return partial(subroutine, may_reorder=may_reorder)
    return numba.njit(no_cpython_wrapper=True, **_options(may_reorder))(function)


def bound(function: Any, *arguments: object) -> Callable[[], Any]:
    """A compiled function with its arguments, so that their types are looked up only once."""
    if numba.config.DISABLE_JIT:
        return partial(function, *arguments)
    return partial(function.compile(tuple(map(numba.typeof, arguments))), *arguments)


def _options(may_reorder: bool) -> dict[str, object]:
    liberties = {"contract", "reassoc", "nsz"} if may_reorder else False
    return {"fastmath": liberties, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compile(compile_for: Callable[[object], object], signature: object) -> object:
    """LLVM's calls into Python swallow Ctrl-C, so that waits for the next of numba's passes."""
    with (
        progress.off_the_clock(),
        signals.recorded(may_strike=lambda: False) as stops,
        event.install_listener("numba:run_pass", _BetweenPasses(stops)),
    ):
        entry_point = compile_for(signature)
    if stops:
        raise stops[0]
    return entry_point


class _BetweenPasses(event.Listener):
    def __init__(self, stops: list[BaseException]) -> None:
        self._stops, self._thread = stops, threading.current_thread()

    def on_start(self, _: event.Event) -> None:
        if threading.current_thread() is self._thread:  # others may compile code of their own
            _announce()
            if self._stops:
                raise self._stops[0]

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def _announce() -> None:
    if launch.is_first_task():
        progress.say("spectralfp is compiling for this machine, which can take a minute, once")


class _Cache(FunctionCache):
    """One file for each signature, with a checksum. With no index, ranks cannot mix them up."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._stem = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._source = _fingerprint(
            _source_digest(), Path(function.__code__.co_filename).read_bytes()
        )

    def load_overload(self, signature: object, context: Any) -> object:
        context.refresh()
        try:
            data = self._path(signature, context.codegen()).read_bytes()
            checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return self._impl.rebuild(context, pickle.loads(code))
        except Exception:
            pass
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        path, code = (
            self._path(signature, result.codegen),
            serialize.dumps(self._impl.reduce(result)),
        )
        scratch = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}")
        try:
            self._impl.locator.ensure_cache_path()
            for other in path.parent.glob(f"{self._stem}.*"):
                if self._source not in other.name:
                    with suppress(OSError):
                        other.unlink()
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
            scratch.replace(path)
        except OSError as error:
            with suppress(OSError):
                scratch.unlink()
            _lament(path.parent, error.strerror)

    def _path(self, signature: object, codegen: Any) -> Path:
        _, machine, bytecode = self._index_key(signature, codegen)
        variant = _fingerprint(*_layout(signature), machine, bytecode)
        return Path(self.cache_path, f"{self._stem}.{self._source}.{variant}.nbc")


@cache
def _lament(folder: Path, reason: str | None) -> None:
    if launch.is_first_task():
        progress.say(
            f"the compiled code cannot be kept in {folder} ({reason}), so the next run compiles "
            "again; set NUMBA_CACHE_DIR to another folder"
        )


def _layout(kind: object) -> Iterator[object]:
    """A type in words, with the order of the fields of each NamedTuple, which its name lacks."""
    yield str(kind), getattr(kind, "fields", None)
    if isinstance(kind, tuple | numba.types.BaseTuple):
        for member in kind:
            yield from _layout(member)


@cache
def _source_digest() -> str:
    """Of every module that compiles, and all that those import: constants become machine code."""
    sources = {path: path.read_bytes() for path in _PACKAGE.rglob("*.py")}
    pending = [path for path, text in sources.items() if _USES_THIS.search(text)]
    reached = {*pending, _PACKAGE / "compiling.py"}  # what this one imports is never compiled
    while pending:
        new = (_imported(sources[pending.pop()]) & sources.keys()) - reached
        reached |= new
        pending += new
    return _fingerprint(__version__, numba.__version__, *map(sources.get, sorted(reached)))


def _imported(source: bytes) -> set[Path]:
    """The files of the package that a module's import lines may mean."""
    found = set()
    pattern = r"^\s*from spectralfp([\w.]*) import (\([^)]*|.*)"
    for module, names in re.findall(pattern, source.decode(), re.MULTILINE):
        place = _PACKAGE.joinpath(*module.split("."))
        found |= {place.with_suffix(".py"), place / "__init__.py"}
        found |= {place / f"{name}.py" for name in re.findall(r"\w+", names)}
    return found


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
