"""From the settings of a policy file to a checked `Policy`."""
