"""The errors that a user can meet."""

from collections.abc import Iterable


class CaseError(ValueError):
    """Bad input. `problems` holds one message for each fault found, naming its file, key and cause."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class CaseWarning(UserWarning):
    """Input that can be run, but is probably not what was meant."""


class BudgetWarning(UserWarning):
    """The water budget of a run does not close."""


class SolverError(RuntimeError):
    """The solver could not go on. The message gives the time and the position of the worst cell."""
