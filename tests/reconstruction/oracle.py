"""The joint likelihood written out cell by cell from docs/models, sharing no code with spr's."""

import numpy as np
from scipy.special import gammaln
from scipy.stats import binom, multinomial, norm


def sized_binomial(count, size, chance):
    ways = gammaln(size + 1) - gammaln(count + 1) - gammaln(size - count + 1)
    return ways + count * np.log(chance) + (size - count) * np.log(1 - chance)


def harvest_density(x, d, carry, lost, *, pooled, sizes=None, oldest=None, carried=False):
    """One sex's age-at-harvest terms, and its numbers at each hunt.

    x[a, y] is NaN where unseen; d is the chance of being aged, carry that of reaching the next
    hunt, and lost[a, y] the removals from those that enter class a after hunt y.
    """
    ages, years = x.shape
    followed = ages - pooled
    numbers, cohorts, density = np.full(x.shape, np.nan), {}, 0.0
    for born in range(1 - followed, years):
        cells = [(a, born + a) for a in range(followed) if 0 <= born + a < years]

        def walk(size, cells=cells):
            path = [size]
            for a, y in cells[:-1]:
                path.append(path[-1] * carry[a, y] - lost[a + 1, y])
            return dict(zip(cells, path, strict=True))

        seen = cohorts[born] = [cell for cell in cells if not np.isnan(x[cell])]
        counted = sum(x[cell] for cell in seen)
        if sizes is not None:
            size = sizes[born + followed - 1]
        elif seen:
            none, one = (sum(walk(n)[cell] * d[cell] for cell in seen) for n in (0, 1))
            size = (counted - none) / (one - none)
        else:
            continue
        for cell, number in walk(size).items():
            numbers[cell] = number

    expected_oldest = np.full(years, np.nan)
    for y in range(years if pooled else 0):
        if y and (sizes is not None or not np.isnan(x[-1, y - 1] + numbers[-2, y - 1])):
            survivors = numbers[-2:, y - 1] @ carry[-2:, y - 1]
            expected_oldest[y] = survivors - lost[-1, y - 1]
        own = oldest if sizes is not None else x[-1, y] / d[-1, y]
        recursive = (carried or sizes is not None) and not np.isnan(expected_oldest[y])
        numbers[-1, y] = expected_oldest[y] if recursive else own

    linked = set()
    for born, seen in cohorts.items():
        counts, means = [x[cell] for cell in seen], [numbers[cell] * d[cell] for cell in seen]
        joins, informative = born + followed, sum(counts) > 0 or (sizes is not None and seen)
        link = pooled and joins < years and informative
        link = link and not np.isnan(x[-1, joins] + expected_oldest[joins])
        if sizes is not None and seen and not (link and followed == 1):
            size = sizes[born + followed - 1]
            density += sized_binomial(sum(counts), size, sum(means) / size)
            density += (followed > 1) * 0.5 * np.log(1 - sum(means) / size)
        if link:
            linked.add(joins)
            counts.append(x[-1, joins])
            means.append(expected_oldest[joins] * d[-1, joins])
        if sum(counts) > 0:
            density += multinomial.logpmf(counts, sum(counts), np.array(means) / sum(means))
    for y in range(years if pooled and sizes is not None else 0):
        if y not in linked and not np.isnan(x[-1, y]):
            density += sized_binomial(x[-1, y], numbers[-1, y], d[-1, y])
            density += (followed > 1) * 0.5 * np.log(1 - d[-1, y])
    return density, numbers


def three_fates(at_risk, harvested, died, p, s):
    fates = [harvested, died, at_risk - harvested - died]
    return multinomial.logpmf(fates, at_risk, [p, (1 - p) * (1 - s), (1 - p) * s])


def reporting(surveyed, reported, rate):
    return binom.logpmf(reported, surveyed, rate)


def log_normal(estimate, cv, mean, extra_variance):
    variance = np.log(1 + cv**2)
    return norm.logpdf(
        np.log(estimate), np.log(mean) - variance / 2, np.sqrt(variance + extra_variance)
    )
