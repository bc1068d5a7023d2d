"""The presets."""

import tomllib

from agegap_core.loading.scenarios import PRESETS, preset_names


def presets() -> dict[str, str]:
    """Each preset's name and what it is."""
    texts = {
        name: (PRESETS / f"{name}.toml").read_text(encoding="utf-8") for name in preset_names()
    }
    return {name: tomllib.loads(text)["description"] for name, text in texts.items()}
