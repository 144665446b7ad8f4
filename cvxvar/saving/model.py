"""The entries of the description, and the fields of the record that each stands for.

The names on the left of each table belong to the format and never change. When the code renames
a field, only the right changes.
"""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from cvxvar.analysis.record import CrossSection, Fit, Network, spread_of
from cvxvar.analysis.uncertainty import edge_freedom
from cvxvar.data.gap_filter import GapFilter
from cvxvar.data.learnt import learnt_by, teach
from cvxvar.data.preprocessing import Preprocessor
from cvxvar.field.estimate import FieldEstimate
from cvxvar.losses.base import as_loss
from cvxvar.precision.estimate import PrecisionEstimate
from cvxvar.process import Process
from cvxvar.radius.base import RadiusEstimate
from cvxvar.saving import settings
from cvxvar.saving.consistency import check_cross_section, check_shapes
from cvxvar.saving.entry_types import check_types
from cvxvar.saving.errors import Unsupported
from cvxvar.saving.tables import Node
from cvxvar.saving.values import Decoder, Encoder
from cvxvar.terms import series_names


class _Optional(str):
    """A field whose entry a file may lack, as in ``"loss": _Optional("loss")``.

    The field then takes its default. Any other absent entry means that the file is damaged.
    """


# A section that is named after a part of the record is null if the record has no such part.
_PARTS = {
    "process": Process,
    "step1": RadiusEstimate,
    "precision": PrecisionEstimate,
    "field": FieldEstimate,
    "gap_filter": GapFilter,
}
_SECTIONS: dict[str, dict[str, str]] = {
    "data": {
        "series": "series",
        "space": "space",
        "columns_given": "columns_given",
        "exog": "exog",
        "exog_lags": "exog_lags",
        "weights": _Optional("weights"),
        "observed": _Optional("observed"),
        "exposure": _Optional("exposure"),
    },
    "step1": {
        "radius": "step1.radius",
        "interval": "step1.interval",
        "by_series": _Optional("step1.by_series"),
        "rule": "step1.rule",
        "nodes": "step1.nodes",
        "edges": "step1.edges",
        "evidence": "step1.evidence",
        "details": "step1.details",
    },
    "step2": {
        "radius": "radius",
        "radius_by_series": _Optional("radius_by_series"),
        "loss": _Optional("loss"),
        "fitted_kind": _Optional("fitted_kind"),
        "named_lags": _Optional("named_lags"),
        "components": _Optional("components"),
        "edges": "edges",
        "candidates": "candidates",
        "scores": "scores",
        "score_kind": "score_kind",
        "tuning": "tuning",
        "lam": "lam",
        "refit": "refit",
        "threshold": "threshold",
        "false_edges": "false_edges",
        "curve": "curve",
        "lag_errors": "lag_errors",
        "details": "details",
        "freedom_per_edge": "freedom_per_edge",
    },
    "process": {
        "coefficients": "process.matrix",
        "intercept": "process.intercept",
        "factor_weights": "process.factor_weights",
        "factor_effects": "process.factor_effects",
        "exog_effects": "process.exog_effects",
        "field_weights": _Optional("process.field_weights"),
        "field_effects": _Optional("process.field_effects"),
    },
    "field": {
        name: f"field.{name}"
        for name in ("shared", "coefficients", "shrinkage", "freedom", "spread")
    },
    "precision": {
        "matrix": "precision.matrix",
        "radius": "precision.radius",
        "lam": "precision.lam",
        "reestimated": "precision.reestimated",
        "edges": "precision.edges",
        "details": "precision.details",
    },
    "gap_filter": {
        "level": "gap_filter.level",
        "scale": "gap_filter.scale",
        "bounds": "gap_filter.bounds",
        "neighbours": "gap_filter.neighbours",
        "coefficients": "gap_filter.coef",
        "free": "gap_filter.free",
        "noise": "gap_filter.noise",
        "correlation": "gap_filter.correlation",
    },
}
# A regression or an undirected graph has these sections in place of those.
_WITHOUT_LAGS = {
    "data": {name: name for name in ("space", "spread", "rows", "targets", "directed", "exposed")},
    "step1": _SECTIONS["step1"],
    "step2": {
        entry: path
        for entry, path in _SECTIONS["step2"].items()
        if path in {each.name for each in dataclasses.fields(CrossSection)}
    },
    "regression": {"coefficients": "coefficients", "intercept": "intercept"},
}
# A custom tuner or rule may report anything here, and no forecast needs it.
_REPORTED = "details", "evidence", "tuning", "lam", "threshold", "false_edges", "interval", "loss"


def describe(fit: Network, encode: Encoder) -> Node:
    """The description of a fit and its settings, after the header."""
    description: Node = {"model": "SpatialRegression" if fit.directed else "SpatialGraph"}
    if isinstance(fit, Fit):
        preprocessing = _describe_preprocessing(fit.preprocessing, encode)
        description = {"model": "SpatialVAR", "preprocessing": preprocessing}
        fit = replace(fit, freedom_per_edge=float(edge_freedom(fit)))
    description["settings"] = {name: encode.or_name(value) for name, value in fit.settings.items()}
    for name, table in (_SECTIONS if isinstance(fit, Fit) else _WITHOUT_LAGS).items():
        absent = name in _PARTS and getattr(fit, name) is None
        description[name] = None if absent else _describe_section(fit, table, encode)
    return description


def restore(description: Node, decode: Decoder, estimator: type) -> Network:
    """The inverse of `describe`, with settings that this class of estimator takes."""
    given = {name: decode.within(name)(node) for name, node in description["settings"].items()}
    settings.check_known(estimator, given)
    over_time = description["model"] == "SpatialVAR"
    for name in ["space", "targets"][: 1 + (description["model"] == "SpatialRegression")]:
        if name not in given:
            raise KeyError(name)
    by_part: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, table in (_SECTIONS if over_time else _WITHOUT_LAGS).items():
        if description[name] is not None:
            found = _restore_section(description[name], table, decode.within(name))
            for path, value in found.items():
                part, _, field = path.rpartition(".")
                by_part[part][field] = value
    fields = by_part.pop("")
    fields |= {part: _PARTS[part](**values) for part, values in by_part.items()}
    if "loss" in fields:
        fields["loss"] = as_loss(fields["loss"])
    if not over_time:
        record = CrossSection(names=series_names(fields["space"]), settings=given, **fields)
        check_types(record)
        check_cross_section(record)
        return record
    fields["columns_given"] = np.asarray(fields["columns_given"], dtype=object)
    fields["freedom_per_edge"] = float(fields["freedom_per_edge"])
    series = fields["series"]
    fit = Fit(
        names=tuple(series.columns),
        spread=spread_of(series),
        preprocessing=_restore_preprocessing(description["preprocessing"], decode, *series.shape),
        settings=given,
        **fields,
    )
    check_types(fit)
    check_shapes(fit)
    return fit


def _describe_section(owner: object, table: dict[str, str], encode: Encoder) -> Node:
    section = {}
    for entry, path in table.items():
        form = encode.or_name if entry in _REPORTED else encode
        try:
            section[entry] = form(attrgetter(path)(owner))
        except Unsupported as error:
            raise ValueError(
                f"The model cannot be saved, because its {entry} holds {error}. Fit with a plain "
                "Space, and with rows labelled by ordinary dates, numbers or text."
            ) from None
    return section


def _restore_section(section: Node, table: dict[str, str], decode: Decoder) -> dict[str, Any]:
    return {
        str(path): decode(section[entry])
        for entry, path in table.items()
        if entry in section or not isinstance(path, _Optional)
    }


def _describe_preprocessing(fitted: Preprocessor | None, encode: Encoder) -> Node | None:
    if fitted is None:
        return None
    if type(fitted) is not Preprocessor:
        raise ValueError(
            f"The model cannot be saved, because its forecasts need the code of its "
            f"preprocessing, {type(fitted).__name__}. Use cvxvar's own Preprocessor, or "
            "transform the data before the fit."
        )
    entries = {"settings": fitted, **learnt_by(fitted)}
    return {entry: encode(value) for entry, value in entries.items()}


def _restore_preprocessing(
    section: Node | None, decode: Decoder, rows: int, k: int
) -> Preprocessor | None:
    if section is None:
        return None
    fitted = decode(section["settings"])
    if not isinstance(fitted, Preprocessor):
        raise ValueError("its preprocessing is no Preprocessor")
    within = decode.within("preprocessing")
    entries = {entry: within(node) for entry, node in section.items() if entry != "settings"}
    return teach(fitted, entries, rows, k)
