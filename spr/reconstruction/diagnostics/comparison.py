"""The same data under the state-space model, which assumes less."""

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.reconstruction.diagnostics.refits import Finding, outcome
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.intervals import Interval
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.trend import trend_of
from spr.reconstruction.model import STATE_SPACE, renamed
from spr.reconstruction.regions import estimate
from spr.reconstruction.results.tabulate import frame

_NAME = "state-space comparison"


def compare_with_state_space(base: Estimated) -> tuple[pd.DataFrame, Finding]:
    """A concern if the last year's estimates lie outside each other's intervals."""
    data = base.prepared.observations
    try:
        other = estimate(prepare(data, renamed(base.prepared.model, STATE_SPACE)))
    except InputError as error:
        nothing = frame({"year": data.years}, Interval(*[np.array(np.nan)] * 4))
        return nothing.assign(status="failed"), Finding(_NAME, np.nan, "not run", str(error))
    status, theirs = outcome(other)
    table = frame({"year": data.years}, theirs).assign(status=status)
    own = outcome(base)[1]
    both = np.flatnonzero(~np.isnan(own.estimate + theirs.estimate))
    if not len(both):
        finding = f"The state-space fit is {status.replace('_', ' ')}, so it offers no support."
        return table, Finding(_NAME, np.nan, "concern", finding)

    last = both[-1]
    change = theirs.estimate[last] / own.estimate[last] - 1
    agree = _holds(own, theirs, last) and _holds(theirs, own, last)
    finding = (
        f"For {data.years[last]} the state-space model gives {theirs.estimate[last]:,.0f} "
        f"({theirs.lower[last]:,.0f} to {theirs.upper[last]:,.0f}), {abs(change):.0%} "
        f"{'above' if change > 0 else 'below'} this fit."
    )
    if not agree:
        finding += " One lies outside the other's interval; prefer the state-space fit."
    if (direction := _direction(base)) and direction != _direction(other):
        agree = False
        finding += f" It does not confirm the {direction}, which may be a change in hunting."
    return table, Finding(_NAME, change, "ok" if agree else "concern", finding)


def _holds(interval: Interval, other: Interval, year: int) -> bool:
    return bool(interval.lower[year] <= other.estimate[year] <= interval.upper[year])


def _direction(fit: Estimated) -> str:
    growth = trend_of(fit.joint_series() if fit.prepared.plan.regions else fit.series()).growth
    return "increase" if growth.lower[0] > 1 else "decline" if growth.upper[0] < 1 else ""
