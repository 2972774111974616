"""Two real data sets."""

from importlib import resources

import pandas as pd

from ._yeast import load_yeast

__all__ = ["load_pbc", "load_yeast"]


def load_pbc() -> pd.DataFrame:
    """Return the Mayo Clinic's visits of 312 patients with primary biliary cirrhosis.

    Patients have 1 to 16 visits, and the sicker ones have fewer. This is ``pbcseq`` of R's
    survival package (Therneau and Grambsch 2000; Murtaugh et al. 1994), under the LGPL.

    Returns
    -------
    DataFrame
        One row for each visit. For the patient: ``id``, ``trt`` (1 for D-penicillamine), ``age``
        at entry, ``sex``, and the end of follow-up, ``futime`` and ``status``, which are outcomes
        and no covariates. For the visit: ``day``, the signs ``ascites``, ``hepato``, ``spiders``
        and ``edema``, the laboratory values ``bili``, ``chol`` (often missing), ``albumin``,
        ``alk.phos``, ``ast``, ``platelet`` and ``protime``, and the histologic ``stage``.

    Examples
    --------
    >>> load_pbc().shape
    (1945, 19)
    """
    with resources.files(__name__).joinpath("pbcseq.csv").open() as stream:
        return pd.read_csv(stream, dtype={"sex": pd.CategoricalDtype(["m", "f"])})
