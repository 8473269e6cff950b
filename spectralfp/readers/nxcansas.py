"""NXcanSAS, the HDF5 standard of small-angle beamlines: curves, patterns and stacks of them."""

import re
from collections.abc import Iterator

import h5py
import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers.exposures import Exposure, Stated, exposure_of
from spectralfp.readers.titles import plain_name

_AXES_OF_A_STACK = {"time": "time", "shearrate": "shear_rate", "rate": "shear_rate"}


def read_nxcansas(path: str) -> list[Exposure]:
    """Each frame of each group that holds an I against Q."""
    try:
        with h5py.File(path, "r") as file:
            names: list[str] = ["/"]
            file.visit(names.append)
            groups = [file[name] for name in names if _holds_data(file[name])]
            frames = [frame for group in groups for frame in _frames(path, group)]
    except (OSError, KeyError) as error:
        raise InputError(f"{path} is truncated or damaged ({error})") from None
    if not frames:
        raise InputError(f"{path} holds 0 patterns as NXcanSAS has them, with I and Q or Qx, Qy")
    labels = [f"{path}, frame {k}" for k in range(1, len(frames) + 1)] if frames[1:] else [path]
    return list(map(exposure_of, labels, frames))


def _holds_data(item: h5py.HLObject) -> bool:
    if not isinstance(item, h5py.Group) or not isinstance(item.get("I"), h5py.Dataset):
        return False
    return "Q" in item or {"Qx", "Qy"} <= item.keys()


def _words(item: h5py.HLObject, *attributes: str) -> list[str]:
    """The entries of the first of these attributes, be it an array or a list between commas."""
    found = np.ravel(next((item.attrs[name] for name in attributes if name in item.attrs), []))
    texts = [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in found]
    return [word.strip() for text in texts for word in re.split("[,:]", text)]


def _stated(path: str, item: h5py.Dataset) -> Stated:
    try:
        return np.asarray(item[...], float), "".join(_words(item, "units", "unit")[:1])
    except (TypeError, ValueError):
        raise InputError(f"{path}: {item.name} must hold numbers") from None


def _columns(path: str, group: h5py.Group) -> dict[str, Stated]:
    """By role, in the shapes in which they are saved."""
    titles = {
        "intensity": ["I"],
        "intensity_error": [*_words(group["I"], "uncertainties", "uncertainty"), "Idev"],
        "mask": [*_words(group, "mask"), "Mask", "mask"],
        "shadow": ["ShadowFactor"],
    }
    if "Qx" in group:
        titles |= {"qx": ["Qx"], "qy": ["Qy"], "qz": ["Qz"]}
        along_x = [*_words(group["Qx"], "resolutions"), "Qxdev", "dQx"]
        along_y = [*_words(group["Qy"], "resolutions"), "Qydev", "dQy"]
        if along_x[0] == "dQx":  # SasView's name for the width along q
            titles |= {"sigma_parallel": along_x, "sigma_perpendicular": along_y}
        else:
            titles |= {"sigma_x": along_x, "sigma_y": along_y}
    else:
        titles |= {"q": ["Q"], "sigma_parallel": [*_words(group["Q"], "resolutions"), "Qdev"]}
    if "dQl" in group:
        raise InputError(f"{path} is smeared by a slit, which no fit here covers; desmear it")
    present = {role: [name for name in names if name in group] for role, names in titles.items()}
    columns = {role: _stated(path, group[names[0]]) for role, names in present.items() if names}
    if "q" in columns and _is_vector(columns["q"][0], columns["intensity"][0]):
        vectors, unit = columns.pop("q")
        columns |= {role: (x, unit) for role, x in zip(("qx", "qy", "qz"), vectors, strict=False)}
        if "sigma_parallel" in columns and columns["sigma_parallel"][0].shape == vectors.shape:
            (along_x, along_y, *_), unit = columns.pop("sigma_parallel")
            columns |= {"sigma_x": (along_x, unit), "sigma_y": (along_y, unit)}
    return columns


def _is_vector(q: Array, intensity: Array) -> bool:
    """Whether the first axis of Q runs along its components."""
    return q.ndim > 2 and len(q) in (2, 3) and intensity.shape[1 - q.ndim :] == q.shape[1:]


def _frames(path: str, group: h5py.Group) -> Iterator[dict[str, Stated]]:
    columns, axes = _columns(path, group), _words(group, "I_axes", "axes")
    shape = columns["intensity"][0].shape
    has_all_axes = len(axes) == len(shape)
    if has_all_axes:
        of_q = [k for k, name in enumerate(axes) if name.startswith("Q")]
    else:
        of_q = list(range(len(shape)))[-2 if "qx" in columns else -1 :]
    if "qx" in columns and len(of_q) == 2 and columns["qx"][0].ndim == 1:
        _spread_axes(columns, shape, of_q, axes if has_all_axes else [])
    stacked = [k for k in range(len(shape)) if k not in of_q]
    arrays = {
        role: (_on_pixels(path, role, values, shape, stacked), unit)
        for role, (values, unit) in columns.items()
    }
    for k in stacked:
        name = axes[k] if has_all_axes else "Time"
        role = _AXES_OF_A_STACK.get(plain_name(name))
        if role and name in group and group[name].dtype.kind in "fiu":  # and no dates
            values, unit = _stated(path, group[name])
            if values.shape != (shape[k],):
                raise InputError(f"{path} has {shape[k]} frames, but {values.size} of {name}")
            along = values.reshape([-1 if axis == k else 1 for axis in range(len(shape))])
            arrays[role] = (
                _on_pixels(path, role, np.broadcast_to(along, shape), shape, stacked),
                unit,
            )
    for frame in np.ndindex(*(shape[k] for k in stacked)):
        yield {role: (values[frame].ravel(), unit) for role, (values, unit) in arrays.items()}


def _spread_axes(
    columns: dict[str, Stated], shape: tuple[int, ...], of_q: list[int], axes: list[str]
) -> None:
    """Where Qx and Qy are given for each column and row of pixels, give them for each pixel."""
    (qx, unit_x), (qy, unit_y) = columns["qx"], columns["qy"]
    sides = [shape[k] for k in of_q]
    if sorted(sides) == sorted([len(qx), len(qy)]):
        is_named_first = bool(axes) and axes[of_q[0]] == "Qx"
        is_x_first = is_named_first if len(qx) == len(qy) else sides[0] == len(qx)
        qx, qy = np.meshgrid(qx, qy, indexing="ij" if is_x_first else "xy")
        columns |= {"qx": (qx, unit_x), "qy": (qy, unit_y)}


def _on_pixels(
    path: str, role: str, values: Array, shape: tuple[int, ...], stacked: list[int]
) -> Array:
    """With the axes of the stack first. SasView saves masks and widths as one long row."""
    of_frame = tuple(size for k, size in enumerate(shape) if k not in stacked)
    if values.shape in (shape, (np.prod(shape),)):
        return np.moveaxis(values.reshape(shape), stacked, range(len(stacked)))
    if values.shape in (of_frame, (np.prod(of_frame),)):
        return np.broadcast_to(values.reshape(of_frame), (*(shape[k] for k in stacked), *of_frame))
    raise InputError(
        f"{path} must have one {role} for each pixel, but has {values.shape} for {shape}"
    )
