"""Proportional odds: does chloroprene raise the odds of an adrenal tumour in rats?

    F(t | x) / S(t | x) = F0(t) / S0(t) * exp(x'b)
    likelihood = F(month | x) with a tumour, S(month | x) without

Each rat is examined once, at death. The model assumes that a tumour does not hasten death.
Run with ``python models/proportional_odds.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("ntp_rats")
fit = biv.ProportionalOdds("CurrentStatus(month, adrenal) ~ C(dose_ppm)", data).fit(seed=1)

print(fit, end="\n\n")
print("The share free of a tumour")
print(fit.predict("survival", {"dose_ppm": [0, 80]}, times=[18, 24]), end="\n\n")
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
fit.report("output/proportional_odds.html")
