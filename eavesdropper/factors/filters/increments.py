"""What each update added to a filter's information.

A scalar measurement takes a matrix of rank one from the predicted covariance:

    D = F P(k-1) F' + Q - P(k) = c K S K'

with c = 1 for a Kalman filter, 0 for a missed scan, and c <= 1 for a PDAF. Only the right Q leaves
rank one, so that finds Q. With P(k) = L L' and D = m (L v) (L v)' for a unit vector v, the
Sherman-Morrison formula gives the information added as +-h h', where h = sqrt|m / (1 + m)| L^-T v.
For an EKF, h = H' / sigma: it lies across the line of sight, and its size is 1 / (range sigma).
"""

from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from eavesdropper.factors.filters.updates import SYMMETRIC, Updates
from eavesdropper.memory import COVARIANCE, STATE
from eavesdropper.motion.path import knots_on
from tracker.geometry import Array
from tracker.models.transition import ConstantVelocity, TransitionModel

# A fit's time grows with these, and past a few hundred its error no longer matters.
_MOST_PAIRS = 400
_FEWEST_PAIRS, _PAIRS_FOR_NOISE = 8, 48
# Another tracker's arithmetic loses a few digits, most of all where sigma points are close.
_ARITHMETIC = 1e-14
# Past this relative error in the typical increment, replay is the more accurate method.
_COARSEST = 1e-4
# In standard deviations: an increment below this is a missed scan.
_SIGNIFICANT = 30.0


@dataclass(frozen=True, eq=False)
class Increments:
    """The updates that used a bearing.

    Attributes
    ----------
    times : (n,) seconds
    predicted : (n, 4) the estimate just before the update
    covariances : (n, 4, 4) the predicted covariance
    steps, coasted : (n,) seconds since the last update, and (n, 4, 4) F P F' over them
    information : (n,) east of h + i north of h, which for an EKF is +-1 / (sigma times the
        estimate's complex offset from the platform)
    velocity_parts : (n,) the same of h's velocity, over `information`: seconds. It is zero unless
        the filter takes sigma points, or is not what it seems.
    velocity_rounding : what rounding typically does to that
    signs : (n,) -1 where the covariance grew, and 0 where only the direction of h is known
    deviations : (n, 2) what rounding does to the logarithm of its size, and to its angle
    missed : the share of the scans that left no increment
    form, q : the process noise
    """

    times: Array
    predicted: Array
    covariances: Array
    steps: Array
    coasted: Array
    information: Array
    velocity_parts: Array
    velocity_rounding: float
    signs: Array
    deviations: Array
    missed: float
    form: str | None = None
    q: float | None = None

    def __len__(self) -> int:
        return len(self.times)

    def bear_out(self, velocity_parts: Array | float) -> bool:
        """Whether a model that expects these velocity parts may be right. No path changes that."""
        missed = np.median(np.abs(self.velocity_parts - velocity_parts))
        allowed = 0.05 * np.median(np.abs(self.velocity_parts))
        return bool(missed < allowed + _SIGNIFICANT * self.velocity_rounding)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Consecutive covariances. `whiten` is L^-1 of the later one."""

    later: Array  # (n,) rows of the table
    steps: Array
    coasted: Array  # (n, 4, 4) F P F'
    posterior: Array
    whiten: Array
    noise: Array  # (n,) of an entry of a whitened matrix

    def whitened(self, matrices: Array) -> Array:
        return self.whiten @ matrices @ self.whiten.transpose(0, 2, 1)

    def sample(self, most: int) -> "Pairs":
        rows = knots_on(np.arange(len(self.later)), most)
        return Pairs(*(getattr(self, field.name)[rows] for field in fields(self)))


def increments_of(updates: Updates) -> Increments | None:
    """None unless enough consecutive covariances differ, plainly, by a matrix of rank one."""
    pairs = _pairs_in(updates)
    if pairs is None or np.median(pairs.noise) > _COARSEST:
        return None
    form, q, noise, remainder = _process_noise(pairs)
    pairs = replace(pairs, noise=pairs.noise * max(remainder, 1))
    size, direction = _largest_part(pairs.whitened(pairs.coasted + noise - pairs.posterior))
    error = pairs.noise / np.maximum(np.abs(size), 1e-300)
    length = np.sqrt(np.abs(size / (1 + size)))
    found = _increments(updates, pairs, direction, error, length, np.sign(size / (1 + size)), noise)
    return found and replace(found, form=form, q=q)


def lines_of(updates: Updates) -> Increments | None:
    """The directions alone, from the jumps of the state. None unless those are a bearing's.

    The gain is P(k) H' over a number, so inv(P(k)) times the jump lies along H'. That holds
    however the filter predicts its covariance, and whatever noise it gives each bearing.
    """
    if (pairs := _pairs_in(updates)) is None:
        return None
    F, states, rounding = (
        ConstantVelocity().over(pairs.steps)[0],
        updates.states,
        updates.deviations[:, STATE],
    )
    jumps = states[pairs.later] - np.einsum("nij,nj->ni", F, states[pairs.later - 1])
    variance = (rounding**2 + (_ARITHMETIC * states) ** 2)[..., None]
    variance = pairs.whiten**2 @ (variance[pairs.later] + F**2 @ variance[pairs.later - 1])
    jumps = np.einsum("nij,nj->ni", pairs.whiten, jumps)
    size = np.maximum(np.linalg.norm(jumps, axis=1), 1e-300)
    error = pairs.noise + np.sqrt(variance.mean(axis=(1, 2))) / size
    ones = np.ones(len(size))
    found = _increments(updates, pairs, jumps / size[:, None], error, ones, 0 * ones, 0.0)
    return found if found and found.bear_out(0.0) else None


def _increments(
    updates: Updates,
    pairs: Pairs,
    v: Array,
    error: Array,
    length: Array,
    signs: Array,
    Q: Array | float,
) -> Increments | None:
    """From h = length L^-T v, for unit vectors v that may be off by `error` in any direction."""
    used = error < 1 / _SIGNIFICANT
    if used.sum() < max(_FEWEST_PAIRS, len(used) / 5):
        return None
    by_v = pairs.whiten[used][:, :, ::2] + 1j * pairs.whiten[used][:, :, 1::2]
    position, velocity = np.einsum("ni,nij->jn", v[used], by_v)
    relative = by_v / position[:, None, None] * error[used, None, None]
    deviations = np.linalg.norm([relative[..., 0].real, relative[..., 0].imag], axis=2).T
    if np.median(deviations[:, 0 if signs.any() else 1]) > _COARSEST:
        return None
    later, steps = pairs.later[used], pairs.steps[used]
    return Increments(
        updates.times[later],
        np.einsum("nij,nj->ni", ConstantVelocity().over(steps)[0], updates.states[later - 1]),
        (pairs.coasted + Q)[used],
        steps,
        pairs.coasted[used],
        position * length[used],
        velocity / position,
        float(np.median(np.linalg.norm(relative[..., 1], axis=1))),
        signs[used],
        deviations,
        float(1 - used.mean()),
    )


def past_rank_one(updates: Updates) -> float:
    """The share of a typical increment that one bearing cannot have added, or 0 if none shows."""
    if (pairs := _pairs_in(updates)) is None:
        return 0.0
    _, _, Q, remainder = _process_noise(pairs)
    size = _largest_part(pairs.whitened(pairs.coasted + Q - pairs.posterior))[0]
    share = float(np.median(remainder * pairs.noise / np.abs(size)))
    return share if remainder > _SIGNIFICANT and share > _COARSEST else 0.0


def measures_range(updates: Updates) -> bool:
    """Whether each update plainly shrinks the covariance in two directions, as a radar's does."""
    if (pairs := _pairs_in(updates)) is None:
        return False
    *_, second, first = np.linalg.eigvalsh(pairs.whitened(pairs.coasted - pairs.posterior)).T
    return bool(np.median(second - 0.3 * first - 5 * pairs.noise) > 0)


@lru_cache(maxsize=1)
def _pairs_in(updates: Updates) -> Pairs | None:
    return pairs_in(updates, ConstantVelocity())


def pairs_in(updates: Updates, transition: TransitionModel) -> Pairs | None:
    """None if there are too few."""
    covariances = updates.covariances
    whole = (np.einsum("nii->ni", covariances) > 0).all(axis=1)
    whole &= ~np.isnan(covariances).any(axis=(1, 2))
    later = 1 + np.flatnonzero((np.diff(updates.index) == 1) & whole[1:] & whole[:-1])
    if len(later) < _FEWEST_PAIRS:
        return None
    later = knots_on(later, _MOST_PAIRS)
    scale = np.sqrt(np.einsum("nii->ni", covariances[later]))
    values, vectors = np.linalg.eigh(covariances[later] / (scale[:, None] * scale[:, :, None]))
    sound = values[:, 0] > 1e-13
    if sound.sum() < _FEWEST_PAIRS:
        return None
    later, scale, values, vectors = later[sound], scale[sound], values[sound], vectors[sound]
    whiten = (vectors / np.sqrt(values)[:, None] / scale[:, :, None]).transpose(0, 2, 1)
    steps = updates.times[later] - updates.times[later - 1]
    F = transition.over(steps)[0]
    rounding = updates.deviations[:, COVARIANCE][:, SYMMETRIC] ** 2
    variance = rounding[later] + F**2 @ rounding[later - 1] @ (F**2).transpose(0, 2, 1)
    variance += (_ARITHMETIC * scale[:, None] * scale[:, :, None]) ** 2
    # A clock far from zero has a coarse last digit, and so has each time step.
    jitter = np.spacing(np.abs(updates.times).max()) * np.abs(whiten[:, :, :2]).max(axis=1)
    timing = (jitter * scale[:, 2:]).sum(axis=1)
    spread = (whiten**2 @ variance @ (whiten**2).transpose(0, 2, 1)).mean(axis=(1, 2))
    is_whole_seconds = (updates.times % 2**-8 == 0).all()
    noise = np.sqrt(spread) + (0 if is_whole_seconds else timing)
    coasted = F @ covariances[later - 1] @ F.transpose(0, 2, 1)
    return Pairs(later, steps, coasted, covariances[later], whiten, noise)


@lru_cache(maxsize=1)
def _process_noise(pairs: Pairs) -> tuple[str | None, float | None, Array, float]:
    """The simplest form that comes nearest to rank one, its q, each Q, and the remainder."""
    every, pairs = pairs, pairs.sample(_PAIRS_FOR_NOISE)
    change = pairs.whitened(pairs.coasted - pairs.posterior)
    guess = pairs.whitened(_velocity_noise(pairs) * _noise_basis("continuous", pairs.steps)[0])
    remainders: dict[str, float] = {}
    found: dict[str, Array] = {}
    for form in ("none", "continuous", "discrete", "other"):
        if form == "other" and min(remainders.values()) < 3:
            break
        basis = pairs.whitened(_noise_basis(form, pairs.steps))
        found[form], remainder = _leave_rank_one(change, basis, guess, pairs.noise)
        remainders[form] = remainder if np.isfinite(remainder) else np.inf
    near = [form for form in found if remainders[form] <= max(2 * min(remainders.values()), 0.1)]
    q, noise = (
        float(found[near[0]].sum()),
        np.tensordot(found[near[0]], _noise_basis(near[0], every.steps), 1),
    )
    name = None if near[:2] == ["continuous", "discrete"] else near[0]
    return name, None if name == "other" else q, noise, remainders[near[0]]


def _noise_basis(form: str, steps: Array) -> Array:
    """(b, n, 4, 4) matrices whose sum, each times an intensity, is Q for each time step."""
    if form == "other":
        # Any fixed matrix for each second.
        return np.eye(10)[:, None, SYMMETRIC] * steps[:, None, None]
    if form == "none":
        return np.zeros((0, len(steps), 4, 4))
    return ConstantVelocity(1.0, form).over(steps)[1][None]


def _velocity_noise(pairs: Pairs) -> float:
    """A first q, from the doubt in velocity once position is given, which no bearing changes."""

    def given_position(covariances: Array) -> Array:
        return np.einsum("nii->n", np.linalg.inv(np.linalg.inv(covariances)[:, 2:, 2:]))

    gained = given_position(pairs.posterior) - given_position(pairs.coasted)
    return max(float(np.median(gained / pairs.steps)) / 2, 0.0)


def _leave_rank_one(change: Array, basis: Array, guess: Array, noise: Array) -> tuple[Array, float]:
    """The intensities for which change + Q is nearest rank one, and the typical remainder.

    Away from the largest eigenvector, the remainder is linear in the intensities. So each round is
    least squares, reweighted to heed no pair that is far out.
    """
    intensities, weights = np.zeros(len(basis)), 1 / noise
    added = guess if len(basis) else np.zeros_like(guess)
    last = np.inf
    for _ in range(12):
        direction = _largest_part(change + added)[1]
        away = np.eye(4) - direction[:, :, None] * direction[:, None]
        left, columns = away @ change @ away, away @ basis @ away
        if len(basis):
            design = (columns * weights[:, None, None]).reshape(len(basis), -1).T
            size = np.linalg.norm(design, axis=0) + 1e-300
            wanted = -(left * weights[:, None, None]).ravel()
            intensities = np.linalg.lstsq(design / size, wanted, rcond=None)[0] / size
        added = np.tensordot(intensities, basis, 1)
        each = np.linalg.norm(left + np.tensordot(intensities, columns, 1), axis=(1, 2)) / 3 / noise
        remainder = float(np.sort(each)[3 * len(each) // 4])
        if remainder < 0.1 or not (len(basis) and remainder < 0.7 * last):
            break
        last, weights = remainder, 1 / noise / np.maximum(each, remainder + 1e-3)
    return intensities, remainder


def _largest_part(matrices: Array) -> tuple[Array, Array]:
    """Each symmetric matrix's eigenvalue of greatest size, and its eigenvector."""
    values, vectors = np.linalg.eigh(matrices)
    rows, largest = np.arange(len(values)), np.abs(values).argmax(axis=1)
    return values[rows, largest], vectors[rows, :, largest]
