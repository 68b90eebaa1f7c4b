"""A Clayton copula: once the untreated eye is lost, how much worse is the treated eye's outlook?

    P(T1 > s, T2 > t | x) = (S(s | x1) ** -theta + S(t | x2) ** -theta - 1) ** (-1 / theta)
    S(t | x) = S0(t) ** exp(x'b)              tau = theta / (theta + 2), with a uniform prior

Run with ``python models/copula.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("retinopathy")
fit = biv.Copula("Surv(time, status) ~ trt", data, cluster="id").fit(seed=1)

print(fit, end="\n\n")
patient = {"id": [1, 1], "trt": [1, 0]}
for outcome in ("survived", "failed"):
    print(f"The treated eye sees at 48 months, if the other eye {outcome} in the first 24")
    print(fit.predict("conditional_survival", patient, [(48, 24)], given=outcome), end="\n\n")
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
fit.report("output/copula.html")
