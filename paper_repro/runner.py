"""Seeded replicates that are stored as they finish, so that a stopped run resumes."""

from __future__ import annotations

import json
import time
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import cvxvar
from paper_repro import settings
from paper_repro.fingerprint import fingerprint

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Options:
    """What an experiment's ``run(options)`` is given.

    Attributes
    ----------
    out : Path
        The folder for its tables and figures.
    quick : bool
        Use small sizes and few replicates.
    replicates : int, optional
    k : tuple of int
        Keep only these numbers of series.
    data : Path, optional
    jobs : int
        Workers, as in joblib.
    progress : bool
    store : Path, optional
        Where finished replicates are kept. The default is ``out / "replicates"``.
    log : list of dict
        Filled by `replicate`: what each case used, for the record of the run.
    """

    out: Path
    quick: bool = False
    replicates: int | None = None
    k: tuple[int, ...] = ()
    data: Path | None = None
    jobs: int = -1
    progress: bool = True
    store: Path | None = None
    log: Rows = field(default_factory=list, repr=False)

    def count(self, full: int, quick: int = 2) -> int:
        """The number of replicates, given the experiment's own defaults."""
        return self.replicates or (quick if self.quick else full)

    def sizes(self, offered: Sequence[int]) -> list[int]:
        """The offered numbers of series that ``k`` keeps."""
        if unknown := sorted(set(self.k) - set(offered)):
            raise ValueError(
                f"k={unknown[0]} is not in this experiment, which has {list(offered)}."
            )
        return [k for k in offered if not self.k or k in self.k]


def stream(study: str, index: int) -> np.random.Generator:
    """The random numbers of one replicate. Studies with different names share none."""
    return np.random.default_rng([settings.SEED, zlib.crc32(study.encode()), index])


def replicate(
    options: Options,
    study: str,
    function: Callable[[Any, np.random.Generator], Rows],
    cases: Mapping[Any, Any],
    count: int,
) -> pd.DataFrame:
    """Call ``function(case, rng)`` ``count`` times per case, or read what is already stored.

    The function returns rows of plain numbers and text. The result has them all, with the columns
    ``case`` (the key in ``cases``) and ``replicate``. Replicate ``i`` has the same random numbers
    in every case, so cases are compared on like draws. The library's `FitWarning` is silenced.
    """
    folder = options.store or options.out / "replicates"
    folder.mkdir(parents=True, exist_ok=True)
    prints = {key: fingerprint(function, case, stream) for key, case in cases.items()}
    files = {key: folder / f"{study}-{prints[key]}.jsonl" for key in cases}
    done = {key: _read(files[key]) for key in cases}
    # Replicates are the outer loop, so that a stopped run has about as many of each case.
    todo = [(key, index) for index in range(count) for key in cases if index not in done[key]]
    total = count * len(cases)
    parallel = joblib.Parallel(
        options.jobs if len(todo) > 1 else 1, return_as="generator_unordered"
    )
    tasks = (joblib.delayed(_one)(function, key, cases[key], study, i) for key, i in todo)
    start = total - len(todo)
    with tqdm(desc=study, total=total, initial=start, disable=not options.progress) as bar:
        for key, line in parallel(tasks):
            with files[key].open("a", encoding="utf-8") as file:
                # The leading newline closes off a line that a killed run left half written.
                file.write(f"\n{line}")
            record = json.loads(line)
            done[key][record["replicate"]] = record
            bar.update()

    rows = []
    for key in cases:
        records = [done[key][index] for index in range(count)]
        rows += [
            {"case": key, "replicate": record["replicate"], **row}
            for record in records
            for row in record["rows"]
        ]
        seconds = round(sum(record["cpu_seconds"] for record in records), 1)
        entry = {"study": study, "case": str(key), "replicates": count}
        entry["resumed"] = count - sum(key == other for other, _ in todo)
        options.log.append(entry | {"fingerprint": prints[key], "cpu_seconds": seconds})
    return pd.DataFrame(rows)


def _one(
    function: Callable[[Any, np.random.Generator], Rows],
    key: Any,
    case: Any,
    study: str,
    index: int,
) -> tuple[Any, str]:
    start = time.process_time()
    # One BLAS thread gives the same rounding, and so the same result, for any number of workers.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", cvxvar.FitWarning)
        rows = function(case, stream(study, index))
    record = {"replicate": index, "cpu_seconds": time.process_time() - start, "rows": rows}
    return key, json.dumps(record, default=lambda value: value.tolist())


def _read(path: Path) -> dict[int, dict[str, Any]]:
    records = {}
    for line in path.read_text("utf-8", "replace").splitlines() if path.exists() else []:
        try:
            record = json.loads(line)
        except json.JSONDecodeError:
            continue
        records[record["replicate"]] = record
    return records
