"""Accelerated failure time: by what factor does chemotherapy shorten the time to retraction?

    log T = log_scale + x'b + W / shape       W has the extreme-value law, so T is Weibull
    likelihood = S(left | x) - S(right | x)

Run with ``python models/accelerated_failure_time.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("breast_cosmesis")
fit = biv.AcceleratedFailureTime("Interval(left, right) ~ treatment", data).fit(seed=1)

print(fit, end="\n\n")
print("Median months to retraction")
print(fit.predict("quantile", {"treatment": ["radio_chemo", "radiotherapy"]}), end="\n\n")
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
fit.report("output/accelerated_failure_time.html")
