"""What a run's policy and channel did to its messages, in words."""

from typing import Any

from sim.settings.scenario import Link
from tracker.wording.choices import SETTINGS
from tracker.wording.display import counted

_POLICY_EFFECTS = {
    "round": "rounds the matrix to {digits}, and positions to 10 m",
    "circle": "sends a circle in place of the tracker's ellipse",
    "class": "sends a circle, rounded up to a power of two, in place of the tracker's ellipse",
    "states": "sends the estimate with no matrix",
    "fewer": "sends one report in {every:,}",
    "noise": "adds fresh noise of strength {strength:g} to each estimate, and sends a circle in "
    "place of the tracker's ellipse",
    "mask": "adds noise of strength {strength:g} that blurs the line of sight and does not average "
    "away, and sends a circle in place of the tracker's ellipse",
}
_PARTS = {"position": "position block", "diagonal": "diagonal"}


def policy_effect(link: Link) -> str | None:
    """What the policy does, to follow its name; None if the reports go out as they are."""
    if link.policy.name == "none":
        return None
    values: dict[str, Any] = {
        key: default for key, (_, default, *_) in SETTINGS.items()
    } | link.policy.setting()
    values["digits"] = counted(int(values["digits"]), "digit")
    return _POLICY_EFFECTS[link.policy.name].format(**values)


def channel_effects(link: Link, published: int, overheard: int) -> dict[str, str]:
    """Each way in which the channel degrades messages, as a short label and as a clause."""
    channel, effects = link.channel, {}
    share = f"{published - overheard:,} of {counted(published, 'message')}"
    loss = {f"{share} lost": f"lost {share}"} if overheard < published else {}
    if not overheard:
        return loss
    # The eavesdropper sets aside a matrix that is not the tracker's, whatever became of it.
    if link.policy.keeps_matrix:
        if channel.digits:
            digits = counted(channel.digits, "digit")
            effects[f"matrix of {digits}"] = f"rounded the matrix to {digits}"
        if part := _PARTS.get(channel.part):
            effects[f"{part} only"] = f"carried only the matrix's {part}"
        if channel.entry_loss:
            effects["matrix entries lost"] = (
                f"dropped each entry of the matrix with probability {channel.entry_loss:g}"
            )
    if channel.state_digits:
        digits = counted(channel.state_digits, "digit")
        effects[f"estimate of {digits}"] = f"rounded the estimate to {digits}"
    if channel.float32:
        effects["32-bit numbers"] = "carried 32-bit numbers"
    return effects | loss
