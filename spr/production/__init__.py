"""What drives production: weather models ranked by AICc, and density dependence."""

from spr.production.combine import CombinedTheta, combine_theta
from spr.production.density_dependence import density
from spr.production.density_result import DensityResult
from spr.production.indices import ProductionIndex, age_ratio, brood_index, recruitment_index
from spr.production.variables import WeatherVariables, weather_table, weather_variables
from spr.production.weather_models import weather
from spr.production.weather_result import WeatherResult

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
