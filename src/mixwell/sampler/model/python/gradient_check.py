"""Compare a plug-in's gradient with finite differences of its own densities."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError

if TYPE_CHECKING:
    from mixwell.sampler.model.python.binding import Binding

_STEPS = (1e-3, 1e-5, 1e-7)  # A solver's own error spoils small steps, and curvature large ones.
_ELEMENTS, _TOLERANCE = 5, 0.02


def check_gradient(binding: "Binding", state_values: NDArray[np.float64]) -> None:
    if "gradient" not in binding.calls:
        return
    values = state_values.copy()
    densities = [binding.calls[role] for role in ("log_prior", "log_likelihood") if role in binding.calls]
    try:
        stated = binding.calls["gradient"](values)
        for name, parameter in binding.plugin.parameters.items():
            elements = binding.read(values, name).reshape(-1)
            for k, slope in enumerate(binding.checked(name, stated[name])[:_ELEMENTS]):
                here, slopes = elements[k], []
                room = min(max(abs(here), 1e-3), here - parameter.lower, parameter.upper - here)
                for step in (room * share for share in _STEPS if room):
                    ends = []
                    for elements[k] in (here + step, here - step):
                        ends.append(sum(float(density(values)) for density in densities))
                    slopes.append((ends[0] - ends[1]) / (2 * step))
                elements[k] = here
                if np.isfinite(slopes).all() and slopes and not np.isclose(slopes, slope, _TOLERANCE, 1e-4).any():
                    raise SpecError(
                        f"The plug-in's gradient in {name} is {slope:.6g}, but differences give {slopes[1]:.6g}.",
                        "model",
                    )
    except SpecError:
        raise
    except Exception as error:
        binding.calls["gradient"].failure = error
        raise SpecError(binding.failure_at(values), "model") from None
