"""Informative censoring: does chemotherapy's effect survive if sicker patients were seen sooner?

    h_T(t | x) = h0(t) + x'b - min_i x_i'b    the time to retraction
    h_W(w | x) = r0(w) exp(x'g)               the width of its interval
    P(T <= t, W <= w) = C(F_T(t), F_W(w))     Frank's copula, at each assumed tau

Run with ``python models/informative_censoring.py``. The plots and the report go to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("breast_cosmesis")
model = biv.InformativeCensoring("Interval(left, right) ~ treatment", data, follow_up=61)
sweep = model.sweep(tau=[-0.5, -0.25, 0, 0.25, 0.5], seed=1)
fit = sweep.fits[3]

print(sweep, end="\n\n")
print(fit, end="\n\n")
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
sweep.plot().figure.savefig("output/informative_sweep.png")
model.plot_links("treatment")[0].figure.savefig("output/informative_links.png")
fit.report("output/informative_censoring.html")
