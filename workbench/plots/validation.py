"""Makes Bokeh's switch for property validation local to a thread.

HoloViews turns validation off for moments, by a flag that all threads share. A figure that another thread is sending
just then has its columns taken for constants, and breaks in the browser.
"""

from contextvars import ContextVar
from typing import Any

from bokeh.core.property import bases
from bokeh.core.property.validation import validate

_validating = ContextVar("validating", default=True)


def keep_validation_per_thread() -> None:
    """Patch Bokeh's `validate` for this process."""

    def switch(self: Any, value: bool) -> None:
        self.old = _validating.get()
        _validating.set(value)

    def restore(self: Any, *_: Any) -> None:
        _validating.set(self.old)

    validate.__init__, validate.__exit__ = switch, restore
    bases.validation_on = lambda: _validating.get() and bases.Property._should_validate
