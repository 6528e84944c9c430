"""Whether a track's own jumps bear out the way that its covariance or ellipse was read.

A Kalman update moves the state by K v, with the gain K = P H' / R. So the jump is small beside
the ellipse, and for a sensor of position its velocity part is P_vp inv(P_pp) times its position
part. A covariance in another order, or an angle from another axis, breaks both.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tracker.errors import InputError
from tracker.files.text import warn
from tracker.files.tracks.options import ORDER_OPTIONS, ORIENTATIONS, TrackOptions
from tracker.files.tracks.updates import Numbers
from tracker.geometry import Array

_NORTH_FIRST = "y,x,vy,vx"
_ORDERS = (_NORTH_FIRST, "x,vx,y,vy", "y,vy,x,vx", "vx,vy,x,y")
# One reading beats another if this many jumps favour it, and a twentieth of all, and three times
# as many as favour the other. These were set on simulated filters of bearings, range and both.
_VOTES = 5
FIRST_JUMPS = 16


@dataclass(frozen=True, eq=False)
class _Rival:
    """Another way to read the file, and what a message says of it.

    Attributes
    ----------
    is_likely : the header suggests it, so the jumps must rule it out
    is_usual : many trackers write it, so the user is told if the jumps cannot rule it out
    is_overruled : an option says that it is not so
    """

    matrices: Array
    meaning: str
    remedy: str
    is_likely: bool
    is_overruled: bool
    is_usual: bool = False


@dataclass(frozen=True)
class Conventions:
    """What a header leaves open.

    Attributes
    ----------
    is_numbered : the covariance's columns have numbers, and not the names of elements
    is_north_first : they do, and the state's columns put north before east
    has_angle_unit : the ellipse's orientation has a unit, in its header or by an option
    """

    options: TrackOptions
    is_numbered: bool = True
    is_north_first: bool = False
    has_angle_unit: bool = True

    def check(
        self, jumps: Array, sent: Numbers, is_last: bool = True, may_doubt: bool = True
    ) -> bool:
        """Refuse a reading that the (n, 4) jumps contradict. If an option chose it, only warn.

        Returns False while the header raises a doubt that the jumps have not settled, and
        refuses that too if no more will come. It is False as well while the first ones lean away.
        `may_doubt` is False once earlier jumps have settled the header.
        """
        if np.isnan(sent.ellipse).all():
            ours, rivals = sent.matrix, list(self._other_orders(sent.matrix))
            subject = "covariance"
        else:
            ours, rivals = _as_matrices(sent.ellipse), list(self._other_angles(sent.ellipse))
            subject = "ellipse"
        with np.errstate(all="ignore"):
            leads, leans = zip(*(_lead(jumps, r.matrices, ours) for r in rivals), strict=True)
        if max(leads) > 0:
            best = rivals[int(np.argmax(leads))]
            finding = f"the estimate's jumps fit its {subject} only if {best.meaning}"
            if best.is_overruled:
                warn("%s; it is read as the options say", finding)
                return True
            raise InputError(f"{finding}; expected {best.remedy}")
        left_open = [
            rival
            for rival, lead in zip(rivals, leads, strict=True)
            if not lead and not rival.is_overruled and not _are_alike(rival.matrices, ours)
        ]
        for rival in (rival for rival in left_open if rival.is_likely):
            if not (is_last and may_doubt):
                return False
            raise InputError(
                f"the {subject} is in doubt, since it may be that {rival.meaning}; "
                f"expected {rival.remedy}"
            )
        for rival in (rival for rival in left_open if rival.is_usual and is_last):
            warn("the jumps do not show whether %s; give %s", rival.meaning, rival.remedy)
        leaning = (lean and not r.is_overruled for r, lean in zip(rivals, leans, strict=True))
        return len(jumps) >= FIRST_JUMPS or not any(leaning)

    def _other_orders(self, matrices: Array) -> Iterator[_Rival]:
        is_open = not (self.options.state_order or "p11" in self.options.columns)
        for order in _ORDERS:
            places = TrackOptions(state_order=order).state_places()[0]
            meaning = f"its order is {order.replace(',', ', ')}"
            if order == _NORTH_FIRST:
                meaning = "it has north before east"
            yield _Rival(
                matrices[:, places][:, :, places],
                meaning if is_open else "it is in another order",
                f"the option --state-order {order}, or --state-order x,y,vx,vy if it is not so"
                if self.is_numbered
                else "the option --covariance-columns, with the variance to the east first",
                is_open and self.is_north_first and order == _NORTH_FIRST,
                not is_open,
            )

    def _other_angles(self, ellipses: Array) -> Iterator[_Rival]:
        given = self.options.orientation_from or "north"
        zero, sign, _ = ORIENTATIONS[given]
        written = sign * (ellipses[:, 2] - zero)
        may_be_radians = not self.has_angle_unit and not (np.abs(written) > 2 * np.pi + 0.01).any()
        for in_radians in (False, True)[: 1 + may_be_radians]:
            for name, (zero, sign, words) in ORIENTATIONS.items():
                angles = zero + sign * (np.degrees(written) if in_radians else written)
                meaning = f"its angle is in {'radians' if in_radians else 'degrees'} {words}"
                remedy = f"the option --orientation-from {name}, or {given} if it is not so"
                if in_radians:
                    remedy = "the option --orientation-unit rad or deg"
                    remedy += f", and --orientation-from {name}" * (name != given)
                is_usual = name == "east" and self.options.orientation_from is None
                yield _Rival(
                    _as_matrices(np.column_stack([ellipses[:, :2], angles])),
                    meaning,
                    remedy,
                    is_likely=in_radians and (name == given or is_usual),
                    is_overruled=not in_radians and self.options.orientation_from is not None,
                    is_usual=is_usual,
                )


def _as_matrices(ellipses: Array) -> Array:
    angles = np.radians(ellipses[:, 2])
    sin, cos = np.sin(angles), np.cos(angles)
    axes = np.array([[sin, cos], [cos, -sin]]).transpose(2, 0, 1) * ellipses[:, None, :2]
    matrices = np.full((len(ellipses), 4, 4), np.nan)
    with np.errstate(all="ignore"):
        matrices[:, :2, :2] = axes @ axes.transpose(0, 2, 1)
    return matrices


def _are_alike(one: Array, other: Array) -> bool:
    with np.errstate(all="ignore"):
        variances = np.diagonal(one, axis1=1, axis2=2)
        scale = np.sqrt(variances[:, :, None] * variances[:, None])
        return not (np.abs(one - other) > 0.01 * scale).any()


def _lead(jumps: Array, rival: Array, ours: Array) -> tuple[float, bool]:
    """How clearly the jumps favour the rival matrices, and whether they at least lean that way.

    The first is below zero if they clearly favour ours, and zero if neither.
    """
    (their_size, their_miss), (our_size, our_miss) = _misfits(jumps, rival), _misfits(jumps, ours)
    won, lost = _better_coupled(their_miss, our_miss), _better_coupled(our_miss, their_miss)
    if sign := _verdict(won, lost, len(jumps)):
        return sign * max(won, lost) / len(jumps), sign > 0
    # Sizes can be compared only between ellipses of one area, as a turned or mirrored one is.
    their_area, area = (np.linalg.det(np.nan_to_num(each[:, :2, :2])) for each in (rival, ours))
    if not np.allclose(their_area, area, rtol=1e-3, atol=0):
        return 0.0, won > lost
    gains = np.log(our_size / their_size)
    gains = gains[np.isfinite(gains)]
    # A filter's first jumps may run across a long ellipse, so one turned square must show more.
    breadth = (ours[:, 0, 0] + ours[:, 1, 1]) ** 2
    is_across = (ours[:, :2, :2] * rival[:, :2, :2]).sum(axis=(1, 2)) < breadth / 4
    large = np.where(is_across, np.clip(200 / len(jumps), 1, 4), 0.5)
    held = int((our_size > np.maximum(4 * their_size, large)).sum())
    spilt = int((their_size > np.maximum(4 * our_size, large)).sum())
    if sign := _verdict(held, spilt, len(jumps)):
        return sign * float(np.logaddexp(0, gains.mean())), sign > 0
    # A radar's jumps have the shape of its ellipse. Those of a very long one may run across it.
    is_plump = np.median(area / breadth) > 0.01
    is_telling = is_plump and len(gains) > 30
    if is_telling and abs(gains.mean()) > 0.1 + 4 * gains.std() / len(gains) ** 0.5:
        return float(gains.mean()), gains.mean() > 0
    return 0.0, won > lost or held > spilt + 2


def _verdict(won: int, lost: int, count: int) -> int:
    least = max(_VOTES, count / 20)
    return int(won >= max(least, 3 * lost)) - int(lost >= max(least, 3 * won))


def _better_coupled(misses: Array, others: Array) -> int:
    """Votes for a reading that foretells the velocity's jump. Four digits of it are no chance."""
    return int((others > np.maximum(10 * misses, 0.01)) @ np.where(misses < 1e-4, _VOTES, 1))


def _misfits(jumps: Array, matrices: Array) -> tuple[Array, Array]:
    """Each jump's squared size in units of its ellipse, and its velocity's miss from 0 to 1."""
    (a, b), (_, d) = matrices[:, :2, :2].transpose(1, 2, 0)
    east, north = jumps[:, :2].T
    pull = np.column_stack([d * east - b * north, a * north - b * east]) / (a * d - b * b)[:, None]
    expected, seen = np.einsum("nij,nj->ni", matrices[:, 2:, :2], pull), jumps[:, 2:]
    sizes = np.einsum("ni,ni->n", pull, jumps[:, :2])
    miss = np.hypot(*(seen - expected).T) / (np.hypot(*seen.T) + np.hypot(*expected.T))
    return np.where(sizes > 0, sizes, np.nan), miss


def check_covariance_order(matrices: Array, options: TrackOptions) -> None:
    """Refuse covariances whose second element is surely a velocity, and their third a position."""
    first, second, third, fourth = np.diagonal(matrices, axis1=1, axis2=2).T
    is_swapped = np.minimum(first, third) / 10 > np.maximum(second, fourth)
    if is_swapped.mean() > 0.5:
        _doubt_order("the covariance's third variance is far above its second", options)


def check_state_order(states: Array, options: TrackOptions) -> None:
    """Refuse states whose third element is too large for a ship's velocity and their second."""
    _, second, third, _ = np.median(np.abs(states), axis=0)
    if options.state_order is None and third > 50 and third / 3 > second:
        finding = f"the states' second element is about {second:.3g} and their third {third:.3g}"
        _doubt_order(finding, options)


def _doubt_order(finding: str, options: TrackOptions) -> None:
    if options.state_order is None:
        raise InputError(
            f"{finding}, which looks like the order x, vx, y, vy; expected {ORDER_OPTIONS}"
        )
    warn("a velocity is as large as a position, or as unsure; check the option --state-order")
