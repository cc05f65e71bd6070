"""A line search by parabolas. A gradient costs D evaluations and a step length one, so it is thorough."""

import math

MOST_TRIES = 12
NEGLIGIBLE = 0.05  # a further gain of this share is not worth an evaluation


def next_length(lengths: list[float], gains: list[float], slope: float) -> float | None:
    """The next step length to try, or None to settle for the best so far.

    `gains` are the changes of the value at `lengths`, and `slope` < 0 is its derivative at 0.
    """
    tried = sorted([(0.0, 0.0), *zip(lengths, gains, strict=True)])
    best = min(range(len(tried)), key=lambda index: tried[index][1])
    length, gain = tried[best]
    if best == 0:
        shortest, loss = tried[1]
        vertex = _vertex(0.0, slope, (loss / shortest - slope) / shortest)
        return min(max(vertex, 0.1 * shortest), 0.5 * shortest) if loss < math.inf else 0.2 * shortest
    last = best == len(tried) - 1
    if len(tried) == 2:
        tangent, bend = 2 * gain / length - slope, (gain / length - slope) / length
    else:
        (a, at_a), (b, at_b), (c, at_c) = tried[best - 2 :] if last else tried[best - 1 : best + 2]
        if not a < b < c:
            return None
        if at_c == math.inf:
            return (b + c) / 2 if c > 1.5 * b else None
        bend = ((at_c - at_b) / (c - b) - (at_b - at_a) / (b - a)) / (c - a)
        tangent = (at_b - at_a) / (b - a) + bend * (2 * length - a - b)
    if bend > 0 and tangent * tangent / (4 * bend) < -NEGLIGIBLE * gain:
        return None
    vertex = _vertex(length, tangent, bend)
    if last:
        return min(vertex, 10 * length) if vertex > 0 else None
    return vertex if tried[best - 1][0] < vertex < tried[best + 1][0] else None


def _vertex(at: float, tangent: float, bend: float) -> float:
    return at - tangent / (2 * bend) if 0 < bend < math.inf else math.inf
