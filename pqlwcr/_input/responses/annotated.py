"""An AnnData, which holds the samples, the responses and any further layers of them."""

from os import PathLike
from pathlib import Path
from typing import Any

from ..._common import ArgumentError, DataError, listing, suggest
from .matrix import numeric_array


def read_annotated(path: str | PathLike[str]) -> Any:
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"There is no file {str(file)!r}. Check the path.")
    try:
        import anndata
    except ImportError:
        raise DataError(f"Reading {file.name} needs the package anndata. Install it.") from None
    try:
        return anndata.read_h5ad(file)
    except Exception as error:  # h5py and anndata have many errors for a damaged file
        raise DataError(
            f"{file.name} cannot be read as an AnnData ({error}). Check that it is complete."
        ) from error


def layer_of(annotated: Any, layer: str | None) -> Any:
    """Return the numbers of a layer. By default they are X, or else those of the only layer."""
    annotated = annotated.to_memory() if getattr(annotated, "isbacked", False) else annotated
    layers = [name for name in getattr(annotated, "layers", ()) if name is not None]
    if layer is None and annotated.X is not None:
        return numeric_array(annotated.X)
    if not layers:
        remedy = "Leave out layer=." if annotated.X is not None else "Give the responses as its X."
        raise ArgumentError(f"The AnnData has no layers. {remedy}")
    if layer is None and len(layers) > 1:
        raise ArgumentError(
            f"The AnnData has no X, but the layers {listing(layers)}. Name one, as in "
            f"layer={layers[0]!r}."
        )
    if layer is not None and layer not in layers:
        advice = suggest(layer, layers) or f" Choose from {listing(layers)}."
        raise ArgumentError(f"The AnnData has no layer {layer!r}.{advice}")
    return numeric_array(annotated.layers[layers[0] if layer is None else layer])
