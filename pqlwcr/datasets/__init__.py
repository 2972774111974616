"""Two real data sets. The yeast data are put together from two public files."""

import hashlib
import os
from importlib import resources
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from .._common import DataError, one_of
from .._input import read_table

__all__ = ["load_pbc", "load_yeast"]

FOLDER_VARIABLE = "PQLWCR_DATA"
_HOST = "https://raw.githubusercontent.com"
SOURCES = {
    "yeastG1.rda": (
        f"{_HOST}/cran/PGEE/9d3e3ef0207b10396882e3dafd44a82436a6a36e/data/yeastG1.rda",
        "013e69b9d062e8de4098d8a5b14d9ccbbcf343056d11c5f4abe83e267c895f8c",
    ),
    "combined.txt": (
        f"{_HOST}/BooleanFunctionNetwork/BFN/b74c711e8c46cef8ca4bbd6752308d0978ef6646/combined.txt",
        "0ec546bcb1dcbba99b0bdb3fe08bf20bfbfd325af3050aba3756f9e2ee225c9f",
    ),
}
MINUTES = np.arange(0, 120, 7)
_G1_MINUTES = [14, 21, 77, 84]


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


def load_yeast(stage: str | None = None) -> pd.DataFrame:
    """Return the expression of 283 cell-cycle genes, with 96 transcription factors' binding.

    Expression is from Spellman et al. (1998). The binding scores are from Wang, Chen and Li
    (2007), after Lee et al. (2002), by way of R's PGEE package. This reconstructs the paper's
    292-gene data, which is not public. Each gene's 18 values are centred.

    The two source files are read from the folder that the environment variable ``PQLWCR_DATA``
    names. Without it they are downloaded once, into the user's cache folder.

    Parameters
    ----------
    stage : {None, "G1"}
        All 18 time points, or the four of the G1 stage.

    Returns
    -------
    DataFrame
        ``gene``, ``time`` in minutes, the log expression ratio ``y``, and a column for each factor.
        The 45 missing values of ``y`` have no row.
    """
    if stage is not None:
        one_of("stage", stage, ("G1",))
    g1 = read_table(_fetch("yeastG1.rda")).astype(float).sort_values(["id", "time"])
    expression = pd.read_csv(_fetch("combined.txt"), sep="\t", index_col=0)
    expression = expression[[f"alpha{minute}" for minute in MINUTES]].set_axis(MINUTES, axis=1)

    # yeastG1 has no gene names, but its four values of a gene occur in exactly one row.
    in_g1 = expression[_G1_MINUTES].round(2)
    gene_of = {tuple(values): gene for gene, *values in in_g1.itertuples()}
    genes = [gene_of[tuple(values)] for values in g1["y"].round(2).to_numpy().reshape(-1, 4)]
    minutes = _G1_MINUTES if stage else MINUTES
    visits = pd.DataFrame(product(genes, minutes), columns=["gene", "time"])
    visits["y"] = expression.loc[genes, minutes].to_numpy().ravel()
    binding = g1.drop(columns=["id", "y", "time"]).iloc[::4]
    factors = pd.DataFrame(np.repeat(binding.to_numpy(), len(minutes), 0), columns=binding.columns)
    return pd.concat([visits, factors], axis=1).dropna(subset="y").reset_index(drop=True)


def _fetch(name: str) -> Path:
    """Return the path of a source file whose checksum is right."""
    address, checksum = SOURCES[name]
    wanted = " and ".join(f"{file} (from {source[0]})" for file, source in SOURCES.items())
    if folder := os.environ.get(FOLDER_VARIABLE):
        file = Path(folder).expanduser() / name
        if not file.is_file() or hashlib.sha256(file.read_bytes()).hexdigest() != checksum:
            fault = "has the wrong checksum" if file.is_file() else "is missing"
            raise DataError(
                f"{file} {fault}. Put {wanted} into {folder}, the folder that {FOLDER_VARIABLE} "
                "names, or unset that variable to have them downloaded."
            )
        return file

    import pooch

    cache = pooch.os_cache("pqlwcr")
    try:
        return Path(pooch.retrieve(address, f"sha256:{checksum}", name, cache))
    except (OSError, ValueError) as error:
        kind = type(error)
        fault = "had the wrong checksum" if kind is ValueError else f"failed ({kind.__name__})"
        raise DataError(
            f"The download of {name} {fault}. Put {wanted} into {cache}, or into a folder that you "
            f"name in the environment variable {FOLDER_VARIABLE}."
        ) from error
