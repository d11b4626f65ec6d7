"""Predictions for one or two E particles that cross a free N flow, and for the mean field.

Sections and appendices are those of J. Cividini and C. Appert-Rolland, "Wake-mediated interaction
between driven particles crossing a perpendicular flow". Angles are in degrees, and times in steps.
Nothing here is simulated.

Every argument is one value, or a list, an array or a pandas Series of them. Arguments broadcast together,
so a curve is one call. A Series of parameters, such as `rho`, gives a Series, and a null in it gives NaN.
"""

from ._chevron import chevron_plateaus, chevron_tilt
from ._escape import escape_time, escape_time_uncorrelated, survival, survival_uncorrelated, transfer_matrix
from ._flow import (
    alpha_for_density,
    dwell_probability,
    free_density,
    ideal_tilt,
    mean_velocity,
    queue_probability,
    shadow_angle,
    single_site_current,
    single_site_reflection,
)
from ._lane import lane_current
from ._mean_field import mean_field_growth, mean_field_mode
from ._wake import column_profile, density_exact, density_paper

__all__ = [
    "alpha_for_density",
    "chevron_plateaus",
    "chevron_tilt",
    "column_profile",
    "density_exact",
    "density_paper",
    "dwell_probability",
    "escape_time",
    "escape_time_uncorrelated",
    "free_density",
    "ideal_tilt",
    "lane_current",
    "mean_field_growth",
    "mean_field_mode",
    "mean_velocity",
    "queue_probability",
    "shadow_angle",
    "single_site_current",
    "single_site_reflection",
    "survival",
    "survival_uncorrelated",
    "transfer_matrix",
]
