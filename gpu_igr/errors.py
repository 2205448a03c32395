"""The errors that users see. Their messages name the cause, and are shown without a traceback."""


class CaseError(ValueError):
    """Bad input: a case, a mesh, a snapshot or an option. The command exits with 2."""


class SimulationError(RuntimeError):
    """A run that could not go on. The command exits with 3."""
