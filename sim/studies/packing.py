"""A user's tracker as bytes, from which each trial unpacks a fresh one wherever it runs."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from types import ModuleType

import cloudpickle

from sim.chain.trackers import OwnTracker, TrackerMisuse, name_of, require_callable
from sim.studies.fingerprint import Fingerprint


@dataclass(frozen=True)
class Packed:
    """The tracker's bytes, which are never stored, and the name and digest, which are.

    Both are None where the scenario's own tracker is used.
    """

    payload: bytes | None = None
    identity: dict[str, str] | None = None


BUILT_IN = Packed()


@contextmanager
def packed(tracker: OwnTracker | None) -> Iterator[Packed]:
    if tracker is None:
        yield BUILT_IN
        return
    require_callable(tracker)
    found = Fingerprint(tracker)
    members = [(kind, dict(vars(kind))) for kind in found.classes]
    try:
        yield Packed(
            _as_bytes(tracker, found.modules), {"name": name_of(tracker), "digest": found.digest}
        )
    finally:
        # Unpacking in this process fills the user's own classes with copies of their members.
        for kind, before in members:
            for name, member in before.items():
                if vars(kind).get(name) is not member:
                    setattr(kind, name, member)


def unpack(payload: bytes | None) -> OwnTracker | None:
    try:
        return None if payload is None else cloudpickle.loads(payload)
    except Exception as error:
        raise TrackerMisuse(
            f"a worker cannot load the tracker ({type(error).__name__}: {error}); expected each "
            "worker to have all that it imports"
        ) from error


def _as_bytes(tracker: OwnTracker, modules: Iterable[ModuleType]) -> bytes:
    """The user's own modules travel too if they can, so workers need no copy of the files."""
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack, suppress(Exception):
        for module in (each for each in modules if each.__name__ not in registered):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        payload = cloudpickle.dumps(tracker)
        cloudpickle.loads(payload)
        return payload
    try:
        return cloudpickle.dumps(tracker)
    except Exception as error:
        raise TrackerMisuse(
            f"the tracker {name_of(tracker)} cannot be copied for each trial ({error}); expected "
            "one that can be pickled, or its class, which each trial calls with no arguments"
        ) from error
