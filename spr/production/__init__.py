"""What drives production: weather models ranked by AICc, and density dependence."""

from spr.production._density.analysis import density
from spr.production._density.estimates import CombinedTheta, combine_theta
from spr.production._density.result import DensityResult
from spr.production._weather.analysis import weather
from spr.production._weather.assemble import weather_table
from spr.production._weather.result import WeatherResult
from spr.production._weather.variables import WeatherVariables, weather_variables
from spr.production.indices import ProductionIndex, age_ratio, brood_index, recruitment_index

__all__ = [
    "CombinedTheta",
    "DensityResult",
    "ProductionIndex",
    "WeatherResult",
    "WeatherVariables",
    "age_ratio",
    "brood_index",
    "combine_theta",
    "density",
    "recruitment_index",
    "weather",
    "weather_table",
    "weather_variables",
]
