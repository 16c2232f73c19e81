"""Errors whose message is written for the user and shown without a traceback."""


class PipelineError(Exception):
    """A failure that the message explains in full."""


class ProjectError(PipelineError):
    """The project file or the command is wrong. Nothing is computed."""


class DataError(PipelineError):
    """A source cannot be read as described. Only the experiments that use it stop."""


class DatabaseError(PipelineError):
    """The warehouse, the store or a source's database cannot be used."""


def explain(error: Exception) -> str:
    """The message to show for an error. One that was not written for users is marked as unexpected."""
    return (
        str(error) if isinstance(error, PipelineError | OSError) else f"Unexpected: {error!r} (--verbose shows where)"
    )
