"""A visit process: chloroprene and adrenal tumours, when the dose also hastens the inspection.

    h(t | x) = h0(t) + x'b                    the tumour's onset
    r(t | x) = r0(t) exp(x'g)                 the rat's death, at which it is inspected
    inspections that find no tumour come at a rate proportional to exp(x'g - x'b t)

With one visit, this is the estimator of Lin, Oakes and Ying (1998). The 17 rats that lived to the
study's end were sacrificed. Those inspections were forced, so g is the effect on natural death.
Run with ``python models/visit_process.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("ntp_rats")
model = biv.VisitProcess("CurrentStatus(month, adrenal) ~ C(dose_ppm)", data, forced="sacrificed")
fit = model.fit(seed=1)

print(fit, end="\n\n")
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
fit.report("output/visit_process.html")
