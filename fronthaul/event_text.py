"""An event in words."""

from common.scenario.model import Scenario
from common.scenario.sections import Event


def describe_event(event: Event, scenario: Scenario) -> str:
    pooled, own = scenario.fronthaul.constraint == "sum", event.ru is not None
    rate = "" if event.rate_mbps is None else f"rate {event.rate_mbps:g} Mbit/s"
    others = {
        "delay {:g} ms": event.delay_ms,
        "jitter {:g} ms": event.jitter_ms,
        "loss {:g}%": None if event.loss is None else 100 * event.loss,
        "down" if event.down else "up": event.down,
    }
    changes = [form.format(value) for form, value in others.items() if value is not None]
    if pooled and not own and rate:
        return "; every link: ".join(filter(None, [f"The pipe: {rate}", ", ".join(changes)]))
    changes = [f"{rate} on its branch" if pooled else rate] * bool(rate) + changes
    return f"{f'RU {event.ru}' if own else 'Every link'}: {', '.join(changes)}"
