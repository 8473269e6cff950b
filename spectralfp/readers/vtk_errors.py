"""VTK raises nothing: it prints its complaints, and returns what it has."""

from collections.abc import Iterator
from contextlib import contextmanager

from spectralfp.errors import InputError


@contextmanager
def complaints_as_errors(path: str) -> Iterator[None]:
    """Keep VTK quiet within this block, and refuse the file if it met an error."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window, complaints = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(complaints)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(window)
        vtkLogger.SetStderrVerbosity(verbosity)
    if "error" in complaints.GetOutput().lower():
        raise damaged(path)


def damaged(path: str) -> InputError:
    """The error for a file that VTK cannot make sense of."""
    return InputError(f"{path} is truncated or damaged: VTK cannot read it; save it again")
