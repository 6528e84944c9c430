"""What the words on a page mean."""

_CHAIN = {
    "Platform and target": "The platform carries the passive sonar, which measures only bearings. "
    "The target is what it tracks.",
    "Report, message": "The tracker's estimate of the target's track over a window of scans, with "
    "its covariance or Fisher information. A message is a report as it is sent.",
    "FIM, alpha": "The Fisher information matrix is the inverse of a covariance. Alpha is the "
    "information in one bearing, which scales the whole matrix.",
    "Eavesdropper": "It overhears messages, and from them alone works out the platform's track.",
}
_CHANNEL = {
    "Channel": "The link that carries the messages. It may delay them, lose them or round their "
    "numbers.",
}
_VERDICT = {
    "Verdict": "The eavesdropper's own judgement. Identified: one track fits, within a stated "
    "radius. Ambiguous: a few distinct tracks fit. Unobservable: its models do not fix the "
    "track from the messages. No fit: none of its models explains them.",
    "RSPE": "Root-square position error: the distance from the eavesdropper's track to the true "
    "one, averaged over the scans.",
    "95% radius and band": "The RSPE that the eavesdropper expects to stay within in 95% of cases, "
    "worked out without the truth. The band is the 95% radius of the position at each time.",
    "Best guess, alternative, family": "Short of an identification: the track that fits best, "
    "another that fits about as well, and samples of a continuum that all fit.",
    "Line of sight": "A line through the target's estimate. The platform lay near it, at an "
    "unknown range to either side.",
    "95% ellipse": "Where a report says that the target is, with that probability.",
}
_RECORD = {
    "Bearing-time record": "Each bearing, clockwise from north, against its time. The target "
    "draws a line through the clutter of false bearings.",
}
_TRACKING = {
    "Target error": "The root mean square distance from the tracker's estimate to the true target, "
    "over the first and last scans of its last window.",
    "Cramér-Rao bound": "The least root mean square of the target error, over many runs, that an "
    "unbiased estimator of a straight target could have. One run's error may be smaller.",
    "NEES": "Normalised estimation error squared: the error in the four states, weighed by the "
    "inverse of the stated covariance. If that is honest, the mean is 4 and the median 3.36. "
    "More is overconfident, and less is cautious.",
    "SNR": "Signal-to-noise ratio of the target in one bearing cell.",
    "P_D": "The probability that a scan detects the target.",
    "Clutter, false alarm": "A bearing that is not the target's. The false-alarm probability is "
    "that of one in each bearing cell of a scan.",
    "ML-PDA": "Maximum likelihood with probabilistic data association: a batch tracker that fits "
    "one straight track to all the bearings of a window.",
    "EKF, UKF, PDAF": "Recursive trackers: the extended Kalman, unscented Kalman and probabilistic "
    "data association filters.",
}
_POLICY = {
    "Policy": "What is sent in place of each report. None: the report. Round: its matrix to few "
    "digits. Fewer: only some reports. Circle: a round covariance. Class: that, rounded up to a "
    "power of two. States: no matrix. Noise: the estimate plus fresh noise. Mask: the estimate "
    "plus noise that does not average away, with a round covariance.",
}
_STUDY = {
    "Trial, grid point, row": "A trial is one simulated run. A grid point is one combination of "
    "the settings that the study varies. Each trial is a row of trials.csv.",
    "Accepted, found, false track": "The tracker publishes a track only if its test against "
    "clutter accepts it. An accepted track is found if it follows the real target, and false if "
    "not.",
}
_ATTACKS = {
    "Stream": "The messages of one simulated run.",
    "Control": "A guesser that hears no message, but knows the target's true track and how "
    "platforms are placed. An attack with 100% of its error has learnt nothing more.",
    "Cost": "The target's median error in the messages over that in the tracker's own reports. "
    "The cost of the last counts only each stream's last message.",
    "Coverage": "How often the stated 95% ellipsoid holds the target, before the policy and after.",
    "Position, line of sight, bearing, range": "An attack's error in the platform's place; in the "
    "line from the target to it, whichever side it lies; in that direction with its side; and in "
    "its distance from the target.",
}
_AUDIT = {
    "Exposed, inconclusive": "The audit's conclusion, which unlike the verdict draws on your real "
    "track. Inconclusive means that we could not tell, and not that you are hidden.",
    "Course and speed": "The target's, as the last report estimates them, with the 95% interval "
    "that its matrix implies. The course is clockwise from north, which is true north where "
    "positions have a latitude and longitude.",
    "Sends, moves target, stated error": "The share of reports that a policy sends, the median "
    "distance by which it moves the estimate, and the median standard deviation that its messages "
    "state along their longest axis.",
    "Ellipse misses, scatter misses": "The angle from your line of sight to the long axis of the "
    "last ellipse, and to the line along which the estimates scatter. An angle near 0° or 90° "
    "gives you away.",
}

RUN_TERMS = _CHAIN | _CHANNEL | _POLICY | _VERDICT | _RECORD | _TRACKING
AUDIT_TERMS = _CHAIN | _VERDICT | _RECORD | _POLICY | _AUDIT
STUDY_TERMS = _CHAIN | _STUDY | _TRACKING | _VERDICT
POLICY_STUDY_TERMS = STUDY_TERMS | _POLICY
PROTECTION_TERMS = POLICY_STUDY_TERMS | _ATTACKS
