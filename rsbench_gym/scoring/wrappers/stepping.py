"""A copy of some wrappers, stepped in two halves, since the market moves all episodes at once.

Each way to do so is a generator. Sent the market's `Seen`, it yields the one for the policy. Sent
the policy's action, it yields the one for the market.
"""

import sys
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, nullcontext
from queue import SimpleQueue
from threading import Thread
from typing import Any

from ...envs.unit_scale import UnitScale
from .layers import ACTION_METHODS, chain, step_name
from .stand_ins import Seen, StandIn

Stepper = Generator[Any, Any, None]


def directly(wrapped: Any, stand_in: StandIn) -> Stepper:
    """Step wrappers whose action is known beforehand: translate it, and call `step` afterwards."""
    translations: list[Callable[[Any], Any]] = []
    for wrapper in reversed([*chain(wrapped)]):
        if method := ACTION_METHODS.get(step_name(wrapper)):
            translations.insert(0, getattr(wrapper, method))
            if type(wrapper) is not UnitScale:  # whose `step` also makes the reward
                wrapper.step = wrapper.env.step
    outcomes: list[Seen] = []
    stand_in.trade = lambda _: outcomes.pop()
    shown = stand_in.reset_wrappers(wrapped, (yield))
    while True:
        action = yield shown
        for translate in translations:
            action = translate(action)
        outcomes.append((yield action))
        shown = stand_in.step_wrappers(wrapped, action)


def in_a_thread(wrapped: Any, stand_in: StandIn) -> Stepper:
    """Step any wrappers, in a thread that waits inside their `step` until the market has moved.

    It runs only while its caller waits, so nothing happens at the same time.
    """
    messages, replies, stop = SimpleQueue[Any](), SimpleQueue[Any](), GeneratorExit()

    def exchange(reply: Any) -> Any:
        replies.put(reply)
        if (message := messages.get()) is stop:
            raise stop
        return message

    def play(first: Seen, torch_mode: AbstractContextManager[Any]) -> None:
        try:
            with torch_mode:
                shown = stand_in.reset_wrappers(wrapped, first)
                while True:
                    shown = stand_in.step_wrappers(wrapped, exchange(shown))
        except BaseException as error:
            replies.put(error)

    stand_in.trade = exchange
    thread = Thread(target=play, args=[(yield), _torch_mode()], daemon=True)
    thread.start()
    try:
        while not isinstance(reply := replies.get(), BaseException):
            messages.put((yield reply))
        raise reply
    finally:
        messages.put(stop)
        thread.join(timeout=1)


def _torch_mode() -> Any:
    """Return a context that turns another thread's gradients off, as they are in this one."""
    if (torch := sys.modules.get("torch")) is None:
        return nullcontext()
    return torch.inference_mode() if torch.is_inference_mode_enabled() else torch.no_grad()
