"""A visit process: chloroprene and adrenal tumours, when the dose also hastens the inspection.

    h(t | x) = h0(t) + x'b                    the tumour's onset
    r(t | x) = r0(t) exp(x'g)                 the rat's death, at which it is inspected
    inspections that find no tumour come at a rate proportional to exp(x'g - x'b t)

With one visit, this is the estimator of Lin, Oakes and Ying (1998). The final sacrifice counts as
an inspection like any other, so g is not the effect on natural death alone.
Run with ``python models/visit_process.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("ntp_rats")
fit = biv.VisitProcess("Visits(month, status=[adrenal]) ~ C(dose_ppm)", data).fit(seed=1)

print(fit, end="\n\n")
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
fit.report("output/visit_process.html")
