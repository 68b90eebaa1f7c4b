"""The cross-ratio: how much does losing one eye raise the other's hazard, and when?

    theta(t1, t2) = h2(t2 | T1 = t1) / h2(t2 | T1 > t1)      with no model for the margins
    log theta = a polynomial in t1 and t2

The second analysis is of simulated pairs who enter late, where the true surface is known.
Run with ``python models/cross_ratio.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

eyes = biv.datasets.load("retinopathy")
model = biv.CrossRatio(
    "Surv(time, status) ~ 1", eyes, cluster="id", margin="trt", surface=biv.Polynomial(1)
)
fit = model.fit(seed=1)

print(fit, end="\n\n")
print(model.tests(), end="\n\n")
print(fit.crosscheck().to_string(), end="\n\n")

late = biv.simulate.cross_ratio_design(truncated=True, seed=1)
formula = "Surv(time1, event1, entry=entry1) + Surv(time2, event2, entry=entry2) ~ 1"
table = biv.CrossRatio(formula, late).fit(seed=1).predict("cross_ratio")
print(table.assign(truth=biv.simulate.true_cross_ratio("frank", table["t1"], table["t2"])))

Path("output").mkdir(exist_ok=True)
fit.report("output/cross_ratio.html")
