"""The two ways a call can fail. Each message names the cause."""


class InputError(ValueError):
    """The data, an option or a Stan file cannot be used as given."""


class FitError(RuntimeError):
    """The input was accepted, but the sampler failed on it."""
