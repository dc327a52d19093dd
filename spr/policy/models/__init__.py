"""The population models, by the name that a policy file gives them."""

from spr.policy.models import alabama, bobwhite, recruitment, ricker
from spr.policy.models.base import START, Hunt, ModelYear, PolicyModel, Values

MODELS = {**ricker.MODELS, **recruitment.MODELS, **bobwhite.MODELS, **alabama.MODELS}

__all__ = ["MODELS", "START", "Hunt", "PolicyModel", "Values", "ModelYear"]
