"""The component's plain settings, which it keeps in its `cfg`. docs/usage.md describes them."""

from collections.abc import Mapping
from typing import Any, TypedDict, cast

from .errors import MAX_ENTITY_LENGTH, require


class Settings(TypedDict):
    max_length: int | None
    robust: bool
    threshold: float
    confidence: bool
    spans_key: str | None
    overwrite_ents: bool
    replaceable_labels: list[str] | None
    replace_threshold: float
    link_threshold: float
    learn_from_pipeline: bool
    incorrect_spans_key: str | None
    seed: int


def check_settings(cfg: Settings) -> None:
    """Raise a ValueError that names the first setting out of range."""
    for name in ("threshold", "replace_threshold", "link_threshold"):
        require(name, cfg[name], 0, 1)
    if cfg["max_length"] is not None:
        require("max_length", cfg["max_length"], 1, MAX_ENTITY_LENGTH)


def tuned_settings(cfg: Settings, configured: Settings) -> dict[str, Any]:
    """Return the settings that differ from the config's, each with both values, to be saved with the component."""
    before: Mapping[str, Any] = configured
    return {name: {"configured": before[name], "value": value} for name, value in cfg.items() if value != before[name]}


def with_tuned(cfg: Settings, configured: Settings, tuned: Mapping[str, Any]) -> Settings:
    """Apply saved settings, but not those that the config has changed or overridden since they were saved."""
    now: Mapping[str, Any] = configured
    kept = {name: saved["value"] for name, saved in tuned.items() if saved["configured"] == now[name]}
    return cast(Settings, {**cfg, **kept})
