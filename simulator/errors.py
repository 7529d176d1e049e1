"""The error for a plugin that fails during a run."""


class PluginError(RuntimeError):
    """A hedger, rule or strategy raised, or gave no finite number. `__cause__` is its own error."""
