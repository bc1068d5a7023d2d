"""What the outputs call a scenario's infection."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from agegap_core.scenario.schema import Schema

_HIV = "HIV"


@dataclass(frozen=True)
class Words:
    """Puts a text that was written for HIV in the words of the scenario's own infection.

    Give it agegap's own wording only, and never a text that holds a user's names.
    """

    infection: str = _HIV

    @classmethod
    def of(cls, scenario: Schema | Mapping[str, Any]) -> "Words":
        """From a scenario, or from its keys as a result stores them."""
        if isinstance(scenario, Schema):
            return cls(scenario.infection.name or _HIV)
        return cls(scenario["infection"].get("name", _HIV))

    @property
    def is_hiv(self) -> bool:
        """Whether it is HIV, or one of its kinds such as HIV-2."""
        return bool(re.match(rf"{_HIV}\b", self.infection, re.IGNORECASE))

    def __call__(self, text: str) -> str:
        """Within a sentence."""
        own = {_HIV: self.infection}
        if not self.is_hiv:
            own |= {"AIDS": self.infection, "ART": "treatment"}
        return re.sub(rf"\b({'|'.join(own)})\b", lambda word: own[word[0]], text)

    def capitalised(self, text: str) -> str:
        """As a label, or to begin a sentence. A name with capitals of its own keeps them."""
        text = self(text)
        return text[0].upper() + text[1:] if text.split()[0].islower() else text


HIV = Words()
