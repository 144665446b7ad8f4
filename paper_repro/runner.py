"""The command line's options, and a `cvxvar.Study` run under them.

An experiment is a module with ``run(options)``, listed in `cli`. It declares a study, passes it to
`run_study`, and writes tables from the results.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cvxvar.study.results import Results
from cvxvar.study.study import Study
from paper_repro import settings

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
        Filled by `run_study`: what each case used, for the record of the run.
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


def seed_of(name: str) -> tuple[int, int]:
    """A study's seed. Studies with different names share no random numbers."""
    return settings.SEED, zlib.crc32(name.encode())


def stream(name: str, index: int) -> np.random.Generator:
    """The random numbers of one replicate of a study."""
    return np.random.default_rng([*seed_of(name), index])


def run_study(
    options: Options,
    name: str,
    study: Study,
    replicates: int,
    *,
    may_fail: bool = False,
    seed: int | None = None,
) -> Results:
    """Run a study, by default on the seeds of its name, and add it to the record of the run.

    A failed fit is an error once all others are stored, unless the tables allow for it.
    """
    results = study.run(
        replicates,
        seed_of(name) if seed is None else seed,
        store=options.store or options.out / "replicates",
        n_jobs=options.jobs,
        progress=options.progress,
    )
    log = results.log
    labels = log.loc[:, :"replicate"].iloc[:, :-1].astype(str).itertuples(index=False)
    cases = pd.Series(list(map(", ".join, labels)) or "", log.index)
    for case, rows in log.groupby(cases, sort=False):
        entry = {"study": name, "case": case, "replicates": replicates}
        entry["resumed"] = int(rows.groupby("replicate")["reused"].all().sum())
        entry["failed_fits"] = int((rows["exception"] != "").sum())
        options.log.append(entry | {"cpu_seconds": round(float(rows["cpu_seconds"].sum()), 1)})
    failures = log[log["exception"] != ""]
    if len(failures) and not may_fail:
        first = failures.iloc[0]
        raise ValueError(
            f"{len(failures)} of {len(log)} fits failed, first {first['method']} in replicate "
            f"{first['replicate']}: {first['exception']}"
        )
    return results


def unfold(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row for each of the dicts that a column lists, beside the other columns."""
    others = frame.drop(columns=column).to_dict("records")
    pairs = zip(others, frame[column], strict=True)
    return pd.DataFrame(other | row for other, rows in pairs for row in rows)
