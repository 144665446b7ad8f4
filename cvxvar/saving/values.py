"""Python values as JSON. A JSON object is always a value with a ``type``."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cvxvar.losses.base import LossFunction
from cvxvar.losses.recognition import Recognised
from cvxvar.penalties.base import Function, Sum, as_penalty
from cvxvar.penalties.components import Components
from cvxvar.saving import seeds, settings, tables, times
from cvxvar.saving.archive import NUMBER_KINDS
from cvxvar.saving.consistency import checked_space
from cvxvar.saving.errors import Unknown, Unsupported
from cvxvar.saving.placeholders import CustomCode, code_name
from cvxvar.saving.tables import Node
from cvxvar.space import Space


class Encoder:
    """Turns values into JSON, and collects their arrays in ``arrays`` by member name."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._members: dict[int, str] = {}

    def __call__(self, value: Any) -> Any:
        """The JSON for a value that must be kept exactly, or else `Unsupported`."""
        return self._encode(value, self)

    def or_name(self, value: Any) -> Any:
        """The JSON for a value, in which any part that has no form is only named."""
        try:
            return self._encode(value, self.or_name)
        except Unsupported:
            return {"type": "custom", "name": code_name(value)}

    def _encode(self, value: Any, inner: Callable[[Any], Any]) -> Any:
        if isinstance(value, np.floating):
            value = float(value)
        elif isinstance(value, np.generic) and value.dtype.kind in "biuU":
            value = value.item()
        match value:
            case float() if not math.isfinite(value):
                return {"type": "float", "value": str(value)}
            case None | bool() | int() | float() | str():
                return value
            case list():
                return [inner(item) for item in value]
            case tuple():
                return {"type": "tuple", "items": [inner(item) for item in value]}
            case range():
                return {"type": "range", "range": [value.start, value.stop, value.step]}
            case Set():
                return {"type": "set", "items": sorted(map(self, value), key=repr)}
            case Mapping():
                return {"type": "dict", "items": [[self(k), inner(v)] for k, v in value.items()]}
            case Function() | LossFunction():
                return inner(value.function)
            case Components():
                return {"type": "components", "parts": inner(value.parts)}
            case Recognised():
                return inner(value.given)
            case Sum():
                return {"type": "sum", "terms": [[self(f), inner(p)] for f, p in value.parts]}
        if settings.is_built_in(value):
            kind: type = type(value)
            arguments = {key: inner(getattr(value, key)) for key in settings.keywords(kind)}
            return {"type": "object", "name": kind.__name__, "arguments": arguments}
        return self._data(value)

    def _data(self, value: Any) -> Node:
        match value:
            case np.ndarray() if value.dtype.kind in NUMBER_KINDS:
                return {"type": "array", "file": self._member(value)}
            case np.ndarray():
                items = self(value.ravel().tolist())
                return {"type": "object_array", "shape": list(value.shape), "items": items}
            case pd.DataFrame():
                return {"type": "table", **tables.describe_table(value, self)}
            case pd.Series():
                parts = {"name": self(value.name), "index": self(value.index)}
                return {"type": "series", **parts, "data": tables.describe_column(value, self)}
            case pd.Index():
                return {"type": "index", **tables.describe_index(value, self)}
            case pd.api.extensions.ExtensionArray():
                return self(np.asarray(value))
            case Space() if type(value) is Space:
                return {"type": "space", **{part: self(getattr(value, part)) for part in _SPACE}}
            case dt.datetime() if value is not pd.NaT:
                zone = times.describe_zone(value.tzinfo)
                return {"type": "datetime", "value": value.isoformat(), "zone": zone}
            case dt.date() if value is not pd.NaT:
                return {"type": "date", "value": value.isoformat()}
            case dt.time() if value.tzinfo is None:
                return {"type": "time", "value": value.isoformat()}
        if sparse.issparse(value):
            rows = sparse.csr_array(value)
            parts = {part: self(getattr(rows, part)) for part in _SPARSE}
            return {"type": "sparse", "shape": [int(size) for size in rows.shape], **parts}
        if isinstance(value, seeds.KINDS):
            kind, state = seeds.describe_seed(value)
            return {"type": "random", "kind": kind, "state": self(state)}
        raise Unsupported(f"a value of the type {type(value).__name__}")

    def _member(self, array: np.ndarray) -> str:
        # A distance matrix is both a setting and a result, and is too large to store twice.
        name = self._members.setdefault(id(array), f"arrays/{len(self.arrays)}.npy")
        self.arrays[name] = array
        return name


_SPACE = "kind", "names", "positions", "unit", "matrix"
_SPARSE = "data", "indices", "indptr"


class Decoder:
    """Turns JSON back into values. ``setting`` is what a placeholder says that it belongs to."""

    def __init__(self, array: Callable[[str], np.ndarray], setting: str = "") -> None:
        self._array, self._setting = array, setting

    def within(self, setting: str) -> Decoder:
        """The decoder for one parameter of the estimator."""
        return Decoder(self._array, setting)

    def __call__(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self(item) for item in node]
        if not isinstance(node, dict):
            return node
        match node["type"]:
            case "float":
                return float(node["value"])
            case "tuple":
                return tuple(self(node["items"]))
            case "range":
                return range(*node["range"])
            case "set":
                return set(self(node["items"]))
            case "dict":
                return dict(self(node["items"]))
            case "components":
                return Components(**self(node["parts"]))
            case "sum":
                return Sum(tuple((f, as_penalty(p)) for f, p in self(node["terms"])))
            case "object":
                if node["name"] not in settings.NAMES:
                    raise Unknown(f"a setting of the class {node['name']!r}")
                arguments = {key: self(value) for key, value in node["arguments"].items()}
                return settings.build(node["name"], arguments)
            case "custom":
                return CustomCode(node["name"], self._setting)
        return self._data(node)

    def _data(self, node: Node) -> Any:
        match node["type"]:
            case "array":
                return self._array(node["file"])
            case "object_array":
                return np.fromiter(self(node["items"]), dtype=object).reshape(node["shape"])
            case "table":
                return tables.restore_table(node, self)
            case "series":
                column = tables.restore_column(node["data"], self)
                return column.set_axis(self(node["index"])).rename(self(node["name"]))
            case "index":
                return tables.restore_index(node, self)
            case "space":
                return checked_space(Space(**{part: self(node[part]) for part in _SPACE}))
            case "datetime":
                moment, zone = pd.Timestamp(node["value"]), times.restore_zone(node["zone"])
                return moment if zone is None else moment.tz_convert(zone)
            case "date":
                return dt.date.fromisoformat(node["value"])
            case "time":
                return dt.time.fromisoformat(node["value"])
            case "sparse":
                parts = tuple(self(node[part]) for part in _SPARSE)
                matrix = sparse.csr_array(parts, shape=tuple(node["shape"]))
                matrix.check_format()  # SciPy's compiled code trusts the indices.
                return matrix
            case "random":
                return seeds.restore_seed(node["kind"], self(node["state"]))
        raise Unknown(f"a value of the type {node['type']!r}")
