"""How often pure clutter is accepted, against the rate asked for."""

from common import options, standard_scans
from scipy.stats import binom

from tracker import Sensor
from tracker.acceptance import threshold
from tracker.mlpda import DEFAULT_BOUNDS
from tracker.scan_statistics import statistics_of
from tracker.search import maximise

SENSORS = {
    "light": Sensor(1, 0.9, 0.03),
    "middle": Sensor(1, 0.7, 0.1),
    "heavy": Sensor(1, 0.6, 0.3),
    "amplitudes": Sensor.from_snr(3, 0.1, 3.5),
    "sector": Sensor(1, 0.7, 0.1, sector_deg=(300, 60)),
}
chosen = options(__doc__, 1000, list(SENSORS))
for name in chosen.only:
    sensor, passed = SENSORS[name], dict.fromkeys((0.001, 0.01, 0.05, 0.1), 0)
    statistics = statistics_of(sensor, amplitudes=True)
    for seed in range(chosen.seed, chosen.seed + chosen.draws):
        scans, _ = standard_scans(seed, sensor, target=False)
        best = maximise(scans, sensor, DEFAULT_BOUNDS, 0.01)
        for rate in passed:
            limit = threshold(statistics, len(scans), best.volumes, sensor.sigma, rate)
            passed[rate] += best.log_likelihood_ratio >= limit.level
    for rate, count in passed.items():
        low, high = binom.interval(0.95, chosen.draws, rate)
        print(
            f"{name}, asked {rate:.1%}: {count} of {chosen.draws} (95% interval {low:.0f} "
            f"to {high:.0f})",
            flush=True,
        )
