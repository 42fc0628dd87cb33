"""Finding points that satisfy the rules, or naming the rules that leave none."""

import numpy as np
import scipy

from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import seeded, uniforms
from optim_core.kernels.levels import FIRST, LAST, STEP
from optim_core.rules.enumeration import all_designs
from optim_core.rules.moves import perturbed, project
from optim_core.rules.polytope import tightened
from optim_core.rules.rule_set import RuleSet

_KEPT = 64
_DRAWN_NUMBERS = 200_000
_PROJECTION_WORK = 2e8  # multiplications, about
_GENERATIONS = 12
_MAX_NODES = 2_000  # of branch and bound; a limit on time would make the outcome depend on the machine
_STRICTNESS = 1e-5  # of a rule's largest coefficient, which the solver's tolerance cannot close
_MAX_TRIALS = 12  # searches for leaving rules out of a conflict, where each is a long one


def allowed_points(rules: RuleSet) -> Floats:
    """Some rows of values, the same in every call. Raises ValueError if it finds none."""
    if len(found := _search(rules)):
        return found
    texts = _conflict(rules)
    shown = ", ".join(repr(text[:200]) for text in texts[:20]) + ", ..." * (len(texts) > 20)
    subject = f"the rule {shown}" if len(texts) == 1 else f"these rules together: {shown}"
    raise ValueError(
        f"no point within the parameters' ranges was found that satisfies {subject}. "
        "Loosen a rule or widen a range"
    )


def box_points(rules: RuleSet, rng: Rng, count: int) -> Floats:
    """Rows of values that are uniform in the search's coordinates."""
    space = rules.space
    shares = uniforms(rng, count * len(space.lower)).reshape(count, len(space.lower))
    return space.decode(np.minimum(space.lower + shares * (space.upper - space.lower), space.upper))


def _search(rules: RuleSet) -> Floats:
    rng, box = seeded(0), np.array([rules.least, rules.greatest])
    drawn = box_points(rules, rng, max(_DRAWN_NUMBERS // (len(rules.low) + len(rules.space.lower)), _KEPT))
    if len(found := drawn[rules.allows(drawn)]) >= _KEPT or not rules.is_involved.any():
        return found[:_KEPT]
    involved = int(rules.is_involved.sum())
    rounds = 1 + int((rules.is_involved & rules.is_stepped).sum())
    count = int(np.clip(_PROJECTION_WORK / (rounds * involved**2 * (involved + len(rules.rules))), 2, _KEPT))
    x = project(rules, drawn[:count], box)
    if len(found := np.vstack([found, x[rules.allows(x)]])):
        return found[:_KEPT]
    if (designs := all_designs(rules, rules.is_involved)) is not None:
        return designs[:: len(designs) // _KEPT + 1]
    if (solution := _linear_solution(rules)) is None:
        return found
    x = np.vstack([solution, x, _least_broken(rules, drawn, count)])
    for generation in range(_GENERATIONS):
        x = project(rules, x, box)
        if len(found := x[rules.allows(x)]):
            break
        parents = np.repeat(_least_broken(rules, x, count // 2), 8, axis=0)
        children = perturbed(rules, rng, parents, rules.is_involved, 0.3 ** (generation % 4))
        x = np.vstack([parents[::8], children, box_points(rules, rng, count)])
    return found[:_KEPT]


def _least_broken(rules: RuleSet, x: Floats, count: int) -> Floats:
    """By the sum of each row's ranks, since the rules' units differ."""
    held = rules.hold(x)
    excess = np.abs(np.hstack([rules.residuals(held), rules.other_excess(held)])) * ~rules.satisfied(held)
    excess = np.nan_to_num(excess)
    ranks = sum(np.searchsorted(np.sort(column), column) for column in excess.T)
    return x[np.argsort(ranks, kind="stable")[:count]]


def _linear_solution(rules: RuleSet) -> Floats | None:
    """A row that satisfies the linear rules; no row if that is undecided, and None if there can be none."""
    if not rules.linear:
        return np.empty((0, len(rules.low)))
    ranges = tightened(rules)
    if (ranges[0] > ranges[1]).any():
        return None
    # The unknowns: each parameter's level or share of its range, and then a flag for each numeric choice.
    layout, is_ordered = rules.space.layout, rules.is_real | rules.is_stepped
    units = np.where(rules.is_real, rules.high - rules.low, layout[:, STEP]) * is_ordered
    limits = (np.array([rules.least, rules.greatest]) - rules.low) / np.where(is_ordered, units, 1.0)
    limits = np.where(rules.is_stepped, layout[:, [FIRST, LAST]].T, limits) * is_ordered
    flags = [rules.matrix[:, p, None] * values for p, values in rules.numbers.items()]
    matrix = np.hstack([rules.matrix * units, *flags])
    owners = np.repeat([-1, *rules.numbers], [len(units), *map(len, rules.numbers.values())])
    largest = np.abs(matrix).max(axis=1)
    largest[largest == 0] = 1.0
    upper = (rules.bounds - rules.matrix @ rules.low) / largest - _STRICTNESS * rules.is_strict
    lower = np.where(rules.is_equality[: len(upper)], upper, -np.inf)
    is_flag = owners >= 0
    constraints = [(matrix / largest[:, None], lower, upper), *((owners == p, 1, 1) for p in rules.numbers)]
    result = scipy.optimize.milp(
        np.zeros(len(owners)),
        integrality=np.append(rules.is_stepped, is_flag[is_flag]),
        bounds=(np.append(limits[0], 0 * owners[is_flag]), np.append(limits[1], is_flag[is_flag])),
        constraints=[scipy.optimize.LinearConstraint(*constraint) for constraint in constraints],
        options={"node_limit": _MAX_NODES},
    )
    if result.x is None:
        return None if result.status == 2 else np.empty((0, len(units)))
    x = rules.low + result.x[: len(units)] * units
    for p in rules.numbers:
        x[p] = result.x[owners == p].argmax()
    return rules.space.nearest(x[None])


def _conflict(rules: RuleSet) -> list[str]:
    """Rules that leave no point, and as far as it could check, do so only together."""
    texts = list(dict.fromkeys(rule.text for rule in rules.rules))
    if _linear_solution(rules) is None:
        texts = list(dict.fromkeys(rule.text for rule in rules.linear))
        for text in texts[::-1]:
            if _linear_solution(rules.only(set(texts) - {text})) is None:
                texts.remove(text)
        return texts
    for text in texts[::-1][:_MAX_TRIALS]:
        if len(texts) > 1 and not len(_search(rules.only({text}))):
            return [text]
    for text in texts[:_MAX_TRIALS]:
        if len(texts) > 2 and not len(_search(rules.only(set(texts) - {text}))):
            texts.remove(text)
    return texts
