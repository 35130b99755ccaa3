"""Loading a fit from the netCDF file that `Fit.save` wrote."""

import warnings
from dataclasses import replace
from typing import Any

from aftershock.core.errors import DataError, DataWarning, OptionError
from aftershock.core.files import PathLike
from aftershock.core.registry import origin
from aftershock.core.version import __version__
from aftershock.extend.fit import Fit
from aftershock.extend.model import Model
from aftershock.extend.saved_fits import SavedFit, read_fit


def load(path: PathLike) -> Fit[Any]:
    """Open a fit that `fit.save` wrote, with this or any earlier release.

    Args:
        path: The netCDF file of the saved fit.

    Returns:
        The fit, with its data. For the same seed, the loaded fit gives the same scenarios as the original.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> fit.save("fit.nc")
        >>> af.load("fit.nc")
        <Fit of LeeCarter(): Synthetic; male; ages 60-95; 1975-2019; converged>
    """
    saved = read_fit(path)
    try:
        model = _model_of(saved)
    except OptionError as error:
        install = f" Install or import {saved.model_class}." if saved.model_class else ""
        raise DataError(f"{path}: its model is not known to aftershock {__version__}. {error}{install}") from None
    if saved.model_class not in (None, origin(type(model))):
        message = f"{path} was saved by {saved.model_class}, and is opened as {origin(type(model))}."
        warnings.warn(message, DataWarning, stacklevel=2)
    return model.fit_class(model, saved.data, saved.seed, saved.estimate)


def _model_of(saved: SavedFit) -> Model[Fit[Any]]:
    # If two packages use one kind name, import order decides which gets it, so look the model up by its saved class.
    names = {origin(cls): name for name, cls in (Model.registered_kinds or {}).items()}
    options = saved.model | ({"kind": names[saved.model_class]} if saved.model_class in names else {})
    model: Model[Fit[Any]] = Model.from_dict(options)
    return replace(model, **{name: value for name, value in model.former_options.items() if name not in options})
