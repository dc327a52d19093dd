"""The population models, by the name that a policy file gives them."""

from spr.policy.models import alabama, bobwhite, turkeys

MODELS = turkeys.MODELS | bobwhite.MODELS | alabama.MODELS
