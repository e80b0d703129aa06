"""Telling a driver's presses from those of a loose wire."""

from dataclasses import dataclass, field

from edge.thresholds import Thresholds


@dataclass
class Button:
    """The button's recent history, in seconds on the state machine's clock.

    A driver presses to answer a sound, and then stops. A press is stray if it answers nothing, or follows another
    at once. A button that keeps giving stray presses chatters, and one that stays down `is_stuck`.
    """

    pressed_at: float | None = None
    strays: list[float] = field(default_factory=list)
    chatters: bool = False
    is_stuck: bool = False

    @property
    def has_fault(self) -> bool:
        return self.chatters or self.is_stuck

    def press(self, now: float, is_answer: bool, limits: Thresholds) -> bool:
        """Take a press, and say whether it can be trusted to be the driver's."""
        is_separate = self.pressed_at is None or now - self.pressed_at >= limits.separate_press_seconds
        self.pressed_at = now
        self.strays = [t for t in self.strays if now - t < limits.stray_within_seconds][-limits.stray_presses :]
        is_new_burst = not self.strays or now - self.strays[-1] >= limits.burst_seconds
        if is_new_burst and (self.chatters or not (is_answer and is_separate)):
            self.strays.append(now)
        self.chatters = self.chatters or len(self.strays) >= limits.stray_presses
        return is_separate and not self.chatters

    def wait(self, now: float, limits: Thresholds) -> None:
        """Let time pass. A button that has been at rest for long enough no longer chatters."""
        if self.pressed_at is not None and now - self.pressed_at >= limits.button_rest_seconds:
            self.chatters, self.strays = False, []
