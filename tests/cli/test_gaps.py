import json

import numpy as np
import pandas as pd

import cvxvar as cv


def test_stations_with_many_gaps_are_kept_reported_and_forecast(run, files, tmp_path):
    series = pd.read_csv(files.fit[1], index_col=0)
    series.iloc[np.arange(len(series)) % 3 > 0, 0] = series.iloc[len(series) // 2 :, 1] = np.nan
    series.to_csv(tmp_path / "gaps.csv")
    arguments = "fit", tmp_path / "gaps.csv", *files.fit[2:], "--radius", 150, "--tuning", 0.1
    result = run(*arguments, "--out", tmp_path / "fit")
    assert "straight lines" not in result.stderr
    model = cv.load(tmp_path / "fit" / "model.cvxvar")
    assert model.missing == "observed"
    assert model.series_.shape == series.shape
    options = json.loads((tmp_path / "fit" / "summary.json").read_text())["options"]
    assert options["max_missing"] == 0.9
    report = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    table = report.partition("How much each series was observed")[2].partition("</table>")[0]
    assert all(f"{share:.1%}" in table for share in series.notna().mean())
    run("forecast", tmp_path / "fit", tmp_path / "gaps.csv", "--out", tmp_path / "ahead")
    assert pd.read_csv(tmp_path / "ahead" / "forecast.csv").notna().all(axis=None)

    result = run(
        *arguments,
        "--gaps",
        "fill",
        "--max-missing",
        0.9,
        "--no-evidence",
        "--out",
        tmp_path / "fill",
    )
    assert "up to 67% of the values were filled by straight lines" in result.stderr
