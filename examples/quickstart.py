"""The whole chain in a few lines, then each stage on its own."""

import eavesdropper
import sim
import tracker

run = sim.run("paper-ii", seed=1, changes={"sonar.clutter_per_deg": 0.1})
run.save("out/quickstart")
print(run.identification.verdict, f"to {run.rspe_m:.1g} m")

scans = tracker.read_scans("out/quickstart/scans.csv")
report = tracker.ml_pda(scans, tracker.Sensor(sigma_deg=1, pd=0.9, clutter_per_deg=0.1))
answer = eavesdropper.identify(report)
print(answer.waypoints)
