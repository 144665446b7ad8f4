import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import cvxvar


@pytest.fixture(scope="session")
def panel():
    rng = np.random.default_rng(0)
    space = cvxvar.Space.euclidean(rng.random((6, 2)), names=list("abcdef"))
    series = cvxvar.simulate(space, 120, radius=0.6, random_state=0).series
    return space, series.set_axis(pd.date_range("2020-01-01", periods=120, name="date"))


@pytest.fixture(scope="session")
def model(panel):
    return cvxvar.SpatialVAR(panel[0], radius=0.6, tuning=0.1).fit(panel[1])


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "model.cvxvar")
    return tmp_path / "model.cvxvar"


@pytest.fixture
def again(tmp_path):
    def save_and_load(model):
        model.save(tmp_path / "again.cvxvar")
        return cvxvar.load(tmp_path / "again.cvxvar")

    return save_and_load


@pytest.fixture
def edited(saved):
    """Rewrite the saved file, after `change(description, members)`."""

    def edit(change):
        with zipfile.ZipFile(saved) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        description = json.loads(members.pop("cvxvar-model.json"))
        change(description, members)
        with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in {"cvxvar-model.json": json.dumps(description), **members}.items():
                archive.writestr(name, data)
        return saved

    return edit
