"""The pickling of objects that hold closures, which the standard pickle refuses."""

import pickle
from typing import Any


class Picklable:
    """An object whose attributes are pickled by cloudpickle, inside whatever pickle holds the object."""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _restored, (type(self), cloudpickle.dumps(vars(self)))


def _restored(kind: type, state: bytes) -> Any:
    instance = object.__new__(kind)
    vars(instance).update(pickle.loads(state))
    return instance
