"""Lets the search find a section by words that its readers use and it does not."""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority, get_plugin_logger

# By the word that a heading begins with. The search already completes a word that is cut short.
OTHER_WORDS = {
    "Install": ["installation", "installing", "setup"],
    "Fitting": ["calibration", "calibrate", "calibrating"],
    "Sweeps": ["sensitivity"],
    "Forecasts": ["forecasting", "projection", "prediction"],
}


@event_priority(-100)  # after the search has written its index
def on_post_build(config: MkDocsConfig) -> None:
    file = Path(config.site_dir, "search", "search_index.json")
    index = json.loads(file.read_text(encoding="utf-8"))
    for heading, words in OTHER_WORDS.items():
        sections = [each for each in index["docs"] if each["title"].split()[:1] == [heading]]
        if not sections:
            get_plugin_logger(__name__).warning(f'OTHER_WORDS: no heading begins "{heading}"')
        for section in sections:
            section["tags"] = [*section.get("tags", ()), *words]
    file.write_text(json.dumps(index), encoding="utf-8")
