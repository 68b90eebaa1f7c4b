"""The marginal Cox model: does laser treatment delay blindness, with both eyes of each patient?

    S(t | x) = S0(t) ** exp(x'b)              for each eye, with any dependence between the two
    pseudo-likelihood = product over eyes     its curvature is calibrated to the cluster sandwich

Run with ``python models/marginal_cox.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("retinopathy")
model = biv.MarginalCox("Surv(time, status) ~ trt * I(age >= 20)", data, cluster="id")
fit = model.fit(seed=1)

print(fit, end="\n\n")
print("The gain from treatment in the share of eyes that see at 48 months")
print(fit.contrast("survival", "trt", times=48), end="\n\n")
print(model.goodness_of_fit(seed=1), end="\n\n")
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
fit.report("output/marginal_cox.html")
