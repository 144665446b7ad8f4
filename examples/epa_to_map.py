"""From EPA's daily files to a map: python epa_to_map.py [FILES] writes network.png."""

import os
import sys

import matplotlib.pyplot as plt

from cvxvar import Preprocessor, SpatialVAR, plots, read_epa

panel = read_epa(sys.argv[1:] or os.environ.get("CVXVAR_DATA", ".") + "/epa_raw/*_ny_2020.csv")
steps = Preprocessor(log=True, deseasonalize=len(panel.series) >= 365, max_missing=0.2)
model = SpatialVAR(panel.space, preprocessing=steps, random_state=0).fit(panel.series)
plots.network(model, groups=panel.stations["pollutant"])
plt.savefig("network.png", dpi=150)
