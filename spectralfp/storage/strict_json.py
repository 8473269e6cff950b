"""JSON that any parser takes: it has no NaN, so what is undefined is null."""

import json
import math
from typing import Any

import numpy as np


def strict_json(value: Any) -> str:
    """The text, for nested dictionaries, lists, arrays and numbers."""
    return json.dumps(_strict(value), allow_nan=False)


def _strict(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _strict(item, key) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        items = [_strict(item, name) for item in value]
        is_undefined_axis = name == "director" and isinstance(value[0], float) and None in items
        return None if is_undefined_axis else items
    return None if isinstance(value, float) and not math.isfinite(value) else value
