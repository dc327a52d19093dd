"""From a study file and users' tables to `Observations`."""
