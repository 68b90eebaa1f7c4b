"""Proportional hazards: does chemotherapy hasten breast retraction?

    h(t | x) = h0(t) exp(x'b)                 h0 is a smoothed cubic M-spline
    likelihood = S(left | x) - S(right | x)   retraction is seen only at visits

Run with ``python models/cox.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("breast_cosmesis")
fit = biv.Cox("Interval(left, right) ~ treatment", data).fit(seed=1)

print(fit, end="\n\n")
print("Months free of retraction in the first 36, gained by leaving out chemotherapy")
print(fit.contrast("rmst", "treatment", times=36), end="\n\n")
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
fit.report("output/cox.html")
