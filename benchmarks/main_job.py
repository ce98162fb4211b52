"""One whole process for `speed.py`: the working folder's README, or a trivial PyMC model."""

import json
import re
import sys
from pathlib import Path

import arviz as az
import pymc as pm
from study_memory import peak_gigabytes

if __name__ == "__main__":
    if sys.argv[1] == "main":
        readme = Path("README.md").read_text("utf-8")
        exec(re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0], names := {})
        idata = names["idata"]
    else:
        with pm.Model():
            pm.Normal("x", shape=5)
            idata = pm.sample()
    ess = min(float(values.min()) for values in az.ess(idata).data_vars.values())
    print(json.dumps({"ESS": ess, "GB": peak_gigabytes()}))
