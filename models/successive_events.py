"""Successive events: recurrence of colon cancer, and then death.

    h1(s | x) = h01(s) exp(x'b1)              from entry to recurrence
    h2(g | x) = h02(g) exp(x'b2)              from recurrence to death
    P(T1 > s, G > g | x) = C(S1(s), S2(g))    Clayton's copula between the two gaps

Run with ``python models/successive_events.py``. The report goes to ``output/``.
"""

from pathlib import Path

import bayes_ivsurv as biv

data = biv.datasets.load("colon")
events = "Surv(recurrence_day, recurred, name='recurrence') + Surv(last_day, died, name='death')"
fit = biv.SuccessiveEvents(f"{events} ~ treatment", data, dependence="clayton").fit(seed=1)

print(fit, end="\n\n")
print("Each state's probability at five years")
print(fit.predict("state_probability", {"treatment": ["Obs", "Lev+5FU"]}, times=1826), end="\n\n")
print("Alive a year after a recurrence at one year, and at three")
print(fit.predict("conditional_survival", times=[(365, 365), (1096, 365)], given="failed_at"))
print(fit.crosscheck().to_string())

Path("output").mkdir(exist_ok=True)
fit.report("output/successive_events.html")
