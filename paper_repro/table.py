"""The paper's Table 1."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping

import pandas as pd

from paper_repro import published, settings
from paper_repro.methods import LABELS, METHODS, Method, compare
from paper_repro.metrics import METRICS
from paper_repro.output import markdown, save_table
from paper_repro.runner import Options, replicate

_LATEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}


def run(options: Options, methods: Mapping[str, Method] = METHODS) -> None:
    """Write table.csv, table.md and table.tex, with a row for each of ``methods``."""
    cases = {k: (settings.TABLE[k], methods) for k in options.sizes(list(settings.TABLE))}
    rows = replicate(options, "table", compare, cases, options.count(settings.TABLE_REPLICATES))
    rows = rows.rename(columns={"case": "k"})
    table = summarise(rows)
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "table.csv", index=False, float_format="%.6g")
    (options.out / "table.md").write_text(markdown(_wide(table, str)), encoding="utf-8")
    (options.out / "table.tex").write_text(latex(table), encoding="utf-8")
    save_table(diagnostics(rows), options.out, "diagnostics")
    if methods.keys() >= METHODS.keys():
        save_table(agreement(table), options.out, "agreement")
        save_table(differences(rows), options.out, "differences")


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean and standard deviation over replicates, beside the paper's."""
    cells = []
    for (k, method), group in rows.groupby(["k", "method"], sort=False):
        for metric in METRICS:
            paper = published.TABLE.get((k, method, metric), (math.nan, math.nan))
            cells.append((k, method, metric, group[metric].mean(), group[metric].std(), *paper))
    columns = ["k", "method", "metric", "mean", "sd", "paper_mean", "paper_sd"]
    return pd.DataFrame(cells, columns=columns)


def agreement(table: pd.DataFrame) -> pd.DataFrame:
    """Each mean's gap to the paper's, and whether that is within the tolerance."""
    table = table.dropna(subset="paper_mean")
    gap = table["mean"] - table["paper_mean"]
    tolerance = settings.DEVIATIONS * table["paper_sd"]
    tolerance = tolerance.mask(table["metric"] == "fp", settings.FP_TOLERANCE)
    cells = table[["k", "method", "metric"]]
    return cells.assign(gap=gap, tolerance=tolerance, within=gap.abs() <= tolerance)


def differences(rows: pd.DataFrame) -> pd.DataFrame:
    """Paired differences with standard errors; positive ones are in the paper's order."""
    cells = []
    for metric in ("error", "fn"):
        wide = rows.pivot(index=["k", "replicate"], columns="method", values=metric)
        for worse, better in (("lasso", "two_step"), ("two_step", "oracle")):
            for k, gaps in (wide[worse] - wide[better]).groupby("k"):
                cells.append((k, metric, f"{worse} - {better}", gaps.mean(), gaps.sem()))
    return pd.DataFrame(cells, columns=["k", "metric", "difference", "mean", "se"])


def diagnostics(rows: pd.DataFrame) -> pd.DataFrame:
    """The AUROC of selected edges alone, the radius over the true one, and discarded draws."""
    return (
        rows.groupby(["k", "method"], sort=False)
        .agg(
            auroc_selected=("auroc_selected", "mean"),
            median_radius_ratio=("radius_ratio", lambda ratio: ratio[ratio < math.inf].median()),
            radius_short=("radius_ratio", lambda ratio: (ratio < 0.8).mean()),
            radius_long=("radius_ratio", lambda ratio: (ratio > 1.25).mean()),
            too_few_pairs=("too_few_pairs", "sum"),
            unstable=("unstable", "sum"),
        )
        .reset_index()
    )


def latex(table: pd.DataFrame) -> str:
    """A ``tabular`` that needs no package."""
    wide = _wide(table, _escape)
    lines = [rf"\begin{{tabular}}{{ll{'c' * (wide.shape[1] - 2)}}}", r"\hline"]
    lines.append(" & ".join(wide.columns) + r" \\")
    for row in wide.itertuples(index=False):
        lines += [r"\hline"] * bool(row[0]) + [" & ".join(row) + r" \\"]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _wide(table: pd.DataFrame, escape: Callable[[str], str]) -> pd.DataFrame:
    lines = []
    for metric, title in METRICS.items():
        methods = table[table["metric"] == metric].groupby("method", sort=False)
        for place, (method, cells) in enumerate(methods):
            line = {"Measure": "" if place else title, "Method": escape(LABELS.get(method, method))}
            for cell in cells.itertuples():
                line[f"k = {cell.k}"] = _entry(cell.mean, cell.sd)
                line[f"Paper, {cell.k}"] = _entry(cell.paper_mean, cell.paper_sd)
            lines.append(line)
    return pd.DataFrame(lines)


def _entry(mean: float, sd: float) -> str:
    if math.isnan(mean):
        return ""
    return re.sub(r"\b0\.", ".", f"{mean:.3f}" + ("" if math.isnan(sd) else f" ({sd:.3f})"))


def _escape(text: str) -> str:
    return re.sub(r"[\\^~&%$#_{}]", lambda found: _LATEX.get(found[0], rf"\{found[0]}"), text)
