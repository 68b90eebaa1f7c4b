"""Additive hazards: how many deaths a year does adjuvant therapy prevent in colon cancer?

    h(t | x) = h0(t) + x'b - min_i x_i'b      h0 is the hazard of the row of lowest risk
    likelihood = h(t | x) ** died * S(t | x)

Run with ``python models/additive_hazards.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("colon")
formula = "Surv(last_day / 365.25, died) ~ C(treatment, contr.treatment('Obs')) + node4"
fit = biv.AdditiveHazards(formula, data).fit(seed=1)

print(fit, end="\n\n")
print("The gain in five-year survival over observation alone")
print(fit.contrast("survival", "treatment", times=5, reference="Obs"), end="\n\n")
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
fit.report("output/additive_hazards.html")
